"""`status(verify=True)` names what is damaged, and `run` redoes just that."""

import os

import pytest
from support import PANEL, assert_same_results, files_of, study

import roughdist as rd

pytestmark = pytest.mark.slow
TABLES = {"lr_test": {"draws": 19}, "rolling": {"windows": [64]}}


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def cut(path):
    os.truncate(path, path.stat().st_size // 2)


def empty(path):
    path.write_bytes(b"")


def test_each_kind_of_file_is_verified_and_repaired_with_its_tile_alone(stored):
    expected = stored.run(study(**TABLES)).load()
    for key, harm, rewritten in [
        ("rolling/hurst/c.0.0.1.1", flip_a_bit, "/c.0.0.1.1"),
        ("rolling/flags/c.0.0.0.2", empty, "/c.0.0.0.2"),
        ("lr_test/q_value/c.0", cut, "q_value/c.0"),
        ("panel/level/c.0.0", flip_a_bit, "panel/"),
        ("panel/spikes/c.0", empty, "panel/"),
        ("panel/asset/c/0", cut, "panel/asset/c/0"),
        ("rolling/time/c/0", flip_a_bit, "rolling/time/c/0"),
        ("rolling/sigma/zarr.json", cut, "rolling/sigma/zarr.json"),
    ]:
        harm(stored.store / key)
        before, found = files_of(stored.store), rd.status(stored.store, verify=True)
        assert (found.state, found.damaged) == ("damaged", (key,))
        assert f"1 file damaged or missing:\n  {key}\nThe same `roughdist run`" in str(found)
        assert files_of(stored.store) == before
        assert_same_results(stored.run(study(**TABLES)), expected)
        written = stored.written_since(before) - {"zarr.json"}
        assert key in written
        assert all(rewritten in name for name in written)
    assert rd.status(stored.store, verify=True).complete


def test_an_updated_store_is_repaired_by_the_study_that_began_it(stored):
    first = study(PANEL[1:, :250], **TABLES)
    stored.run(first)
    stored.update(PANEL)
    expected = stored.results().load()
    for key in ("rolling/hurst/c.0.0.0.2", "panel/time/c/0", "panel/spikes/c.0"):
        cut(stored.store / key)
    assert_same_results(stored.run(first), expected)
    # Only the whole history can bring back levels, and its order of assets does not matter.
    cut(stored.store / "panel/level/c.0.0")
    with pytest.raises(rd.StoreError, match=r"level/c\.0\.0 is damaged.*status --verify"):
        stored.update(PANEL[:, -1:] + 1)
    with pytest.raises(rd.StoreError, match=r"damaged in its panel.*Give the whole history"):
        stored.run(first)
    assert_same_results(stored.run(study(**TABLES)), expected)


def test_results_do_not_outlive_the_levels_that_gave_them(stored):
    stored.run(study(**TABLES))
    empty(stored.store / "panel/level/c.0.0")
    other = PANEL.copy()
    other[2, 200] += 1
    stored.run(study(other, **TABLES))
    stored.assert_as_from_scratch(study(other, **TABLES))


def test_an_update_does_not_build_on_a_damaged_chunk(stored):
    stored.run(study(PANEL[:, :-1], **TABLES))
    flip_a_bit(stored.store / "rolling/hurst/c.0.0.1.2")
    stored.update(PANEL[:, -1:])
    stored.assert_as_from_scratch(study(**TABLES))


def test_a_lost_root_is_rebuilt_for_the_same_study_only(stored):
    expected = stored.run(study(**TABLES)).load()
    cut(stored.store / "zarr.json")
    assert rd.status(stored.store).damaged == ("zarr.json",)
    with pytest.raises(rd.StoreError, match=r"zarr\.json is unreadable"):
        stored.results()
    with pytest.raises(rd.StoreError, match="other settings"):
        stored.run(study(**TABLES | {"rolling": {"windows": [70]}}))
    assert_same_results(stored.run(study(**TABLES)), expected)
    assert rd.status(stored.store, verify=True).complete
