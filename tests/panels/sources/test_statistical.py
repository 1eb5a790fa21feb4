"""R's files, written here byte by byte as "R Internals" lays them out, and other binary formats."""

import bz2
import gzip
import io
import lzma
import pickle
import struct
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import support

from roughdist import InputError, read_panel

SYMBOL, PAIR, CHARACTERS, INTEGERS, REALS, STRINGS, LIST, NULL = 1, 2, 9, 13, 14, 16, 19, 254
IS_OBJECT, HAS_ATTRIBUTES, HAS_TAG, IN_UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
NA_INTEGER = -(2**31)


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def characters(text):
    return words(CHARACTERS | IN_UTF8, len(text.encode())) + text.encode()


def pairs(items):
    tagged = (words(PAIR | HAS_TAG, SYMBOL) + characters(key) + item for key, item in items.items())
    return b"".join(tagged) + words(NULL)


def vector(items, classes=(), **attributes):
    """Items are text, whole numbers, floats, or other vectors."""
    items = list(items)
    kind, spell = {
        str: (STRINGS, characters),
        int: (INTEGERS, words),
        bytes: (LIST, bytes),
    }.get(type(items[0]), (REALS, struct.Struct(">d").pack))
    if classes:
        attributes["class"] = vector(classes)
    flags = kind | IS_OBJECT * bool(classes) | HAS_ATTRIBUTES * bool(attributes)
    body = words(flags, len(items)) + b"".join(map(spell, items))
    return body + pairs(attributes) if attributes else body


def rds(item):
    return b"X\n" + words(2, 0x040300, 0x020300) + item


def rda(**items):
    return b"RDX2\n" + rds(pairs(items))


def seconds(index):
    return index.as_unit("s").asi8.astype(float)


def matrix(frame, classes, rows=None, **attributes):
    names = vector([vector(rows) if rows else words(NULL), vector(frame.columns.tolist())])
    values = frame.to_numpy().ravel("F")
    return vector(values, classes, dim=vector(frame.shape), dimnames=names, **attributes)


def xts(frame, zone="UTC", classes=("Date",)):
    index = vector(seconds(frame.index), tzone=vector([zone]), tclass=vector(classes))
    return matrix(frame, ["xts", "zoo"], index=index)


def old_xts(frame):
    index = vector(seconds(frame.index.tz_localize("Asia/Tokyo")))
    about = {".indexCLASS": vector(["POSIXct", "POSIXt"]), ".indexTZ": vector(["Asia/Tokyo"])}
    return matrix(frame, ["xts", "zoo"], index=index, **about)


def named(items, classes=(), **attributes):
    return vector(items.values(), classes, names=vector(items), **attributes)


def dates(index):
    return vector(seconds(index) / 86_400, ["Date"])


def tibble(wide):
    columns = {
        "date": dates(wide.index.repeat(2)),
        "Symbol": vector([1, 2] * len(wide), ["factor"], levels=vector(wide.columns.tolist())),
        "rv5": vector(wide.to_numpy().ravel()),
    }
    rows = {"row.names": vector([NA_INTEGER, -wide.size])}
    return named(columns, ["tbl_df", "tbl", "data.frame"], **rows)


def frame_with_row_names(wide):
    rows = {"row.names": vector(wide.index.strftime("%Y-%m-%d").tolist())}
    return named({name: vector(wide[name]) for name in wide}, ["data.frame"], **rows)


OBJECTS = {
    "tibble": tibble,
    "row names": frame_with_row_names,
    "matrix": lambda wide: matrix(wide, (), wide.index.strftime("%Y-%m-%d").tolist()),
    "xts": xts,
    "xts in a zone": lambda wide: xts(wide.tz_localize("Asia/Tokyo"), "Asia/Tokyo", ["POSIXct"]),
    "old xts": old_xts,
    "zoo": lambda wide: matrix(wide, ["zoo"], index=dates(wide.index)),
    "list of xts": lambda wide: named({name: xts(wide[name].to_frame("x")) for name in wide}),
    "list of zoo vectors": lambda wide: named(
        {name: vector(wide[name], ["zoo"], index=dates(wide.index)) for name in wide}
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", OBJECTS)
def test_r_objects(wide, write, assert_variances, name):
    wide.iloc[3, 0] = np.nan
    item = OBJECTS[name](wide)
    files = {
        "rv.rds": gzip.compress(rds(item)),
        "rv.rda": bz2.compress(rda(rv=item)),
        "rv.RData": lzma.compress(rda(n=vector([3]), rv=item)),
    }
    for file, content in files.items():
        assert_variances(read_panel(write(content, file), kind="variance"), wide)


def test_a_workspace_of_several_tables(wide, write, follow_advice, assert_variances):
    path = write(rda(few=xts(wide[:5]), many=xts(wide)), "work.RData")
    assert_variances(follow_advice(path, "--kind variance"), wide)
    assert_variances(read_panel(path, kind="variance", sheet="few"), wide[:5])


def test_a_folder_of_r_files(make_bars, parkinson, write, tmp_path, assert_variances):
    bars = {name: make_bars(seed) for seed, name in enumerate(["AAA", "BBB"])}
    for name, frame in bars.items():
        write(rds(xts(frame.add_prefix(f"{name}.").iloc[:, :4])), f"{name}.rds")
    ranges = {name: parkinson(frame["High"], frame["Low"]) for name, frame in bars.items()}
    assert_variances(read_panel(tmp_path), pd.DataFrame(ranges))


def test_r_files_that_are_refused(wide, write, monkeypatch):
    for content, message in (
        (rds(vector([1.5])), "no data frame"),
        (rds(xts(wide))[:99], "damaged"),
    ):
        with pytest.raises(InputError, match=message):
            read_panel(write(content, "rv.rds"))
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match=r"roughdist\[r\]"):
        read_panel(write(rds(xts(wide)), "rv.rds"))


@pytest.mark.parametrize("version", [114, 118])
def test_stata(wide, to_long, tmp_path, assert_variances, version):
    long = to_long(wide).astype({"ticker": "category"})
    long.to_stata(tmp_path / "rv.dta", convert_dates={"date": "td"}, version=version)
    assert_variances(read_panel(tmp_path / "rv.dta", kind="variance"), wide)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_pickle_is_never_loaded(write, protocol):
    content = pickle.dumps(Trap(), protocol)
    for path in (write(content, "rv.pkl"), write(gzip.compress(content), "rv.pkl.gz")):
        with pytest.raises(InputError, match="pickle, which is never loaded"):
            read_panel(path)


def pandas_store(stream):
    with h5py.File(stream, "w") as file:
        file.attrs["PYTABLES_FORMAT_VERSION"] = "2.1"


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (lambda stream: scipy.io.savemat(stream, {"rv": [1.0]}), "MATLAB.*writetable"),
        (lambda stream: np.save(stream, [1.0]), "NumPy"),
        (lambda stream: np.savez(stream, a=[1.0], b=[2.0]), "only a.npy, b.npy"),
        (lambda stream: stream.write(b"SQLite format 3\0"), "SQLite.*read_sql"),
        (lambda stream: stream.write(bytes(12) + b"\xc2\xea\x81\x60"), "SAS.*read_sas"),
        (lambda stream: stream.write(b"$FL2@(#) IBM SPSS"), "SPSS.*read_spss"),
        (pandas_store, "HDF5 store of pandas.*read_hdf"),
    ],
)
def test_other_formats_are_named(save, message):
    save(stream := io.BytesIO())
    with pytest.raises(InputError, match=message):
        read_panel(io.BytesIO(stream.getvalue()))


def test_the_functions_of_a_workspace_are_passed_over():
    """R 4.2 saved a function, a string and a frame of the variances 1, 4 and 9."""
    panel = read_panel(support.ROOT / "tests" / "fixtures" / "workspace.rda", kind="variance")
    np.testing.assert_allclose(np.exp(panel.sel(asset="AAA")), [1, 2, 3])
