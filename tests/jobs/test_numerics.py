"""Stores of earlier releases open, resume and update, and never mix two releases' values."""

import json
import shutil

import numpy as np
import pytest
import support
import xarray as xr
from support import PANEL, files_of, study

import roughdist as rd
from roughdist.jobs.numerics import NUMERICS

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::roughdist.DataWarning")]
LIGHT = ("panel", "fit", "rolling")


def edit_root(store, edit):
    root = json.loads((store / "zarr.json").read_text())
    edit(root["attributes"], root["consolidated_metadata"]["metadata"])
    (store / "zarr.json").write_text(json.dumps(root))


@pytest.fixture
def released(stored):
    """The panel of the store that the first release wrote, which is unpacked as the test's."""
    shutil.unpack_archive(support.ROOT / "tests" / "fixtures" / "format1.zip", stored.store)
    return stored.level()


@pytest.fixture
def light(stored, released):
    """That store cut down to two analyses, and a study of them."""

    def cut_down(attrs, nodes):
        for group in set(attrs["groups"]) - set(LIGHT):
            shutil.rmtree(stored.store / group)
            attrs["settings"].pop(group, None)
        attrs["groups"] = list(LIGHT)
        for path in [path for path in nodes if not path.startswith(LIGHT)]:
            del nodes[path]

    edit_root(stored.store, cut_down)
    return stored.results().attrs["settings"] | {"input": {"source": released}}


def test_the_released_format_opens_whole_and_an_update_recomputes_it(stored, released):
    results = stored.results().compute()
    assert released["asset"].values.tolist() == ["AAA", "Zürich", "0005"]
    assert len(results.children) == 9
    assert rd.status(stored.store, verify=True).complete
    for name in ("fit", "rolling", "bianchi", "backtest"):
        expected = getattr(rd, name)(released, **results.attrs["settings"][name])
        xr.testing.assert_allclose(results[name].to_dataset(), expected, rtol=1e-5, atol=1e-7)
    before = files_of(stored.store)
    assert not stored.update(released).tiles
    assert files_of(stored.store) == before
    released[0, -1] += 1
    changes = stored.update(released[:1, -1:])
    assert (changes.revised, changes.tiles["fit"], changes.tiles["backtest"]) == (1, 2, 4)
    assert f"earlier roughdist (1, against {NUMERICS} here), so all are recomputed" in str(changes)
    assert "stale" in stored.results()["fit"]["flags"].attrs["flag_meanings"]
    stored.assert_as_from_scratch(results.attrs["settings"] | {"input": {"source": released}})
    rd.undo(stored.store)
    assert {n: f[0] for n, f in files_of(stored.store).items()} == {
        n: f[0] for n, f in before.items()
    }


def test_a_released_run_that_was_stopped_resumes_with_one_set_of_numerics(stored, light, capsys):
    edit_root(stored.store, lambda attrs, _: attrs.update(complete=False))
    (stored.store / "rolling/hurst/c.0.0.1.0").unlink()
    before = stored.files()
    assert stored.run(light, progress=True).attrs["numerics"] == NUMERICS
    assert "all are recomputed" in capsys.readouterr().err
    assert "fit/hurst/c.0.0" in stored.written_since(before)
    stored.assert_as_from_scratch(light)


@pytest.mark.parametrize("sealed", [False, True])
def test_a_released_update_that_was_stopped_is_finished(stored, light, tmp_path, sealed):
    staged = shutil.copytree(stored.store, tmp_path / "staged")
    begun = {"revision": 1, "complete": sealed, "update": {"source": "a DataArray", "digest": "0"}}
    edit_root(staged, lambda attrs, _: attrs.update(begun))
    edit_root(stored.store, lambda attrs, _: attrs.update(complete=not sealed))
    shutil.move(staged, stored.store / "_job" / "update")
    assert rd.status(stored.store).state == "updating"
    light["input"]["source"][0, -1] += 1
    stored.update(light["input"]["source"])
    assert not (stored.store / "_job").exists()
    stored.assert_as_from_scratch(light)


def test_a_new_flag_is_noticed_by_itself_and_a_later_release_is_refused(stored):
    def forget_a_flag(_, nodes):
        nodes["rolling/flags"]["attributes"]["flag_masks"].pop()

    stored.run(study(PANEL[:, :-1], fit={}, rolling={"windows": [64]}))
    edit_root(stored.store, forget_a_flag)
    foreseen = stored.update(PANEL, dry_run=True)
    assert foreseen.tiles["rolling"] == 9
    assert "defines rolling otherwise" in str(foreseen)
    edit_root(stored.store, lambda attrs, _: attrs.update(numerics=NUMERICS + 1))
    with pytest.raises(rd.StoreError, match="filled by a later roughdist"):
        stored.update(PANEL)


@pytest.mark.filterwarnings("error:.*first release")
def test_returns_that_the_first_release_joined_are_doubted_until_restated(stored):
    def as_released(attrs, _):
        del attrs["numerics"]
        attrs["revision"] = 1

    returns = PANEL.diff("time").T.to_pandas() / 50
    stored.run({"input": {"source": returns[:-3], "kind": "log-return"}, "fit": {}})
    edit_root(stored.store, as_released)
    for source in (returns[-3:-2], returns[-2:-1], returns[:-1][["A"]]):
        with pytest.warns(rd.DataWarning, match="first release.*once with the whole history"):
            stored.update(source)
    assert stored.update(returns[:-1]).revised == 0
    assert stored.update(returns[-1:]).new_dates == 1


def test_a_store_without_prices_asks_once_for_the_day_before(stored):
    days = PANEL["time"].values[:40, None] + np.timedelta64(10, "h")
    stamps = (days + np.arange(6) * np.timedelta64(5, "m")).ravel()
    prices = np.exp(rd.simulate.fbm(240, hurst=0.5, assets=2) / 10).assign_coords(time=stamps)
    prices, reading = prices.T.to_pandas(), {"kind": "intraday", "overnight": True}
    stored.run(study(rd.read_panel(prices[:-12], **reading), fit={}))
    with pytest.raises(rd.InputError, match="This once, include that day too"):
        stored.update(prices[-12:-6], **reading)
    stored.update(prices[-18:-6], **reading)
    stored.update(prices[-6:], **reading)
    np.testing.assert_allclose(stored.level(), rd.read_panel(prices, **reading))
