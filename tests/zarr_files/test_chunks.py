"""Our bytes against Zarr's own, in both directions."""

import json

import numpy as np
import pytest
import xarray as xr
import zarr

from roughdist.errors import InputError
from roughdist.zarr_files.chunks import CODECS, ChunkedArray
from roughdist.zarr_files.frame import frame_files, layout_of, nodes_of

VALUES = np.arange(15.0).reshape(3, 5)


@pytest.fixture
def array(tmp_path):
    zarr.create_array(tmp_path / "x", data=VALUES, chunks=(2, 4), compressors=CODECS, fill_value=-1)
    return ChunkedArray("x", json.loads((tmp_path / "x" / "zarr.json").read_text()))


def test_zarr_reads_our_chunks_and_we_read_its(array, tmp_path):
    edge = array.decode((tmp_path / array.key((1, 1))).read_bytes())
    np.testing.assert_array_equal(edge, [[14, -1, -1, -1], [-1, -1, -1, -1]])
    for key, content in array.encode((0, 1), np.array([[40], [90]])).items():
        (tmp_path / key).write_bytes(content)
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "x")[:, 4], [40, 90, 14])
    with pytest.raises(ValueError, match="do not fill"):
        array.encode((0, 1), VALUES[:2, :4])


def test_any_damage_is_an_error(array):
    (content,) = array.encode((0, 0), VALUES[:2, :4]).values()
    flipped = [content[:i] + bytes([c ^ 1]) + content[i + 1 :] for i, c in enumerate(content)]
    for damaged in (b"", b"\0" * 4, content[:-1], *flipped):
        with pytest.raises(ValueError, match="checksum"):
            array.decode(damaged)


def test_dates_and_labels_come_back_through_plain_xarray(tmp_path):
    dates = np.array(["1969-07-20", "NaT", "2024-02-29"], "M8[ns]")
    labels = {"asset": ["A", "B", "C"], "sector": ("asset", np.array(["oil", None, 7], object))}
    dataset = xr.Dataset({"when": ("asset", dates)}, labels)
    files = frame_files({"": (dataset, {"when": layout_of(dataset["when"], {})})}, {"own": 1})
    files |= ChunkedArray("when", nodes_of(json.loads(files["zarr.json"]))["when"]).encode(
        (0,), dates
    )
    for key, content in files.items():
        (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / key).write_bytes(content)
    found = xr.open_zarr(tmp_path)
    np.testing.assert_array_equal(found["when"], dates)
    assert (found.coords["sector"].values.tolist(), found.attrs) == (["oil", "", "7"], {"own": 1})
    with pytest.raises(InputError, match="'P/E'"):
        frame_files({"": (xr.Dataset(coords={"P/E": ("asset", [1.0])}), {})}, {})
