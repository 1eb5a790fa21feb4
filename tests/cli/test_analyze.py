import shutil
import tomllib

import numpy as np
import pytest
import support
import xarray as xr

import roughdist as rd
from roughdist.cli import recommended
from roughdist.cli.demo import _demo_study, _papers_study
from roughdist.cli.recommended import as_toml, fitted_to
from roughdist.jobs.study import load_study

PANEL = rd.simulate.fou(320, hurst=0.15, kappa=5, sigma=0.6, mean=-4.5, assets=["A", "B", "C", "D"])
PANEL[0, 200] -= 10
EVERY_TABLE = ["clean", "fit", "rolling", "bianchi", "break_test", "lr_test", "backtest"]


def study_of(panel, window=100, **reading):
    tables = {"input": {"source": "rv.csv", **reading}} | recommended.recommended(window)
    return fitted_to(panel, tables)


@pytest.fixture
def analyze(command, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*flags, source="rv.csv"):
        on = ["--cluster", client.scheduler.address]
        return command("analyze", source, "--kind", "variance", "-o", "out", *on, *flags)

    return run


@pytest.mark.slow
def test_one_command_gives_the_answers_and_a_study_that_runs_again(analyze, client, tmp_path):
    support.write_variances("rv.csv", PANEL)
    (tmp_path / "sectors.csv").write_text("ticker,sector\nA,Oil\nB,Oil\nC,IT\nD,IT\n")
    flags = ["--window", 100, "--labels", "sectors.csv"]
    code, out, err = analyze(*flags)
    assert code == 0, err
    results, clean = rd.open_results("out/results.zarr"), rd.clean(PANEL)
    fits = rd.fit(clean, methods=["ml", "fou_noise"], errors="robust")
    paths = rd.rolling(clean, methods="ml", windows=100, errors="robust")
    for name in ("hurst", "hurst_se"):
        np.testing.assert_allclose(results["fit"][name], fits[name], atol=1e-5)
        np.testing.assert_allclose(results["rolling"][name], paths[name], atol=1e-6)
    assert results["league"]["model"].values.tolist() == ["pooled", "log_har"]

    said, now = " ".join(out.split()), np.median(paths["hurst"][..., -1])
    assert said.startswith("Read kind 'variance'")
    assert f"the median H of 4 assets was {now:.3f}" in said
    for words in ("By sector", "have a break in H", "revert to a mean", "replaced 1 spike"):
        assert words in said
        assert words in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert len(out.splitlines()) <= 40

    (tmp_path / "elsewhere").mkdir()
    shutil.copy("out/study.toml", "elsewhere")
    again = rd.run("elsewhere/study.toml", "again.zarr", client=client, progress=False)
    support.assert_same_results(again, results)

    # The same command repairs the store, even when the data have moved.
    next((tmp_path / "out/results.zarr/rolling/hurst").glob("c.*")).unlink()
    shutil.move("rv.csv", "moved.csv")
    code, resumed, err = analyze(*flags, source="moved.csv")
    assert (code, resumed, "Repairing" in err) == (0, out, True)
    assert "moved.csv" in (tmp_path / "out" / "study.toml").read_text()

    before = support.files_of(tmp_path / "out")
    code, _, err = analyze("--window", 120, *flags[2:], source="moved.csv")
    assert (code, "rolling.windows is [100] in that file, and [120] now" in err) == (2, True)
    assert support.files_of(tmp_path / "out") == before


@pytest.mark.slow
def test_one_short_series_gets_what_it_can_bear(analyze, tmp_path):
    support.write_variances("rv.csv", PANEL[1:2, :40])
    code, out, err = analyze()
    assert code == 0, err
    for text in (" ".join(out.split()), (tmp_path / "out" / "report.html").read_text("utf-8")):
        assert "B could not be fitted by ml" in text
        assert "Left out rolling, bianchi, backtest: a window is 500 observations" in text
        assert "there is only one asset" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--window", 63], "--window must be a whole number of at least 64"),
        (["-o", "rv.csv"], "rv.csv is a file"),
        (["-o", "memory://out"], "must be a local folder"),
        (["-o", "mine"], "holds another study, and is left as it is"),
        (["--labels", "absent.csv"], "absent.csv"),
    ],
)
def test_a_refusal_changes_nothing(analyze, tmp_path, flags, message):
    support.write_variances("rv.csv", PANEL)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "study.toml").write_text("my notes")
    before = support.files_of(tmp_path)
    code, out, err = analyze(*flags)
    assert (code, out, support.files_of(tmp_path)) == (2, "", before)
    assert message in err


def test_a_long_enough_panel_gets_the_whole_study():
    study = study_of(PANEL, window=299)
    assert (list(study.tables), study.left_out) == (["input", *EVERY_TABLE], [])
    assert study.tables["lr_test"] == {"estimator": "fou_noise", "null": "shared"}
    assert [study.tables[name]["dt"] for name in ("fit", "rolling", "backtest")] == ["auto"] * 3
    assert "dt" not in study_of(PANEL[:, ::10]).tables["fit"]


@pytest.mark.parametrize(
    ("panel", "window", "missing", "said"),
    [
        (
            PANEL,
            321,
            "rolling bianchi backtest",
            "a window is 321 observations, and the longest series has 320. --window 160 would fit.",
        ),
        (PANEL, 71, "backtest", "Left out backtest: log_har needs a --window of at least 72."),
        (PANEL[:, :63], 64, "rolling bianchi break_test lr_test backtest", "needs 64 observations"),
        (PANEL.shift(time=1).fillna(PANEL[:1].reindex_like(PANEL)), 320, "", "3 assets with fewer"),
        (PANEL, 300, "", "Left out the movers: they need 321 observations"),
        (PANEL, 315, "", "Left out the backtest's scores at horizon 20:"),
        (PANEL, 316, "", "Left out the backtest's scores at horizon 5, 20:"),
        (PANEL[:1], 72, "", "there is only one asset"),
        (PANEL.assign_attrs(quantity="log price"), 100, "clean backtest", "used fou_cosine"),
    ],
)
def test_what_is_left_out_is_said_and_the_rest_is_a_valid_study(panel, window, missing, said):
    study = study_of(panel, window)
    assert [name for name in EVERY_TABLE if name not in study.tables] == missing.split()
    assert said in " ".join(study.left_out)
    load_study(tomllib.loads(as_toml(study)))


def test_a_series_too_long_for_ml_is_fitted_by_whittle_cosine(monkeypatch):
    monkeypatch.setattr(recommended, "QUADRATIC_LIMIT", 319)
    assert study_of(PANEL).tables["fit"]["methods"] == ["whittle_cosine", "fou_noise"]
    assert study_of(PANEL[:, 1:]).tables["fit"]["methods"] == ["ml", "fou_noise"]


def test_the_study_file_keeps_any_text_and_no_credential():
    odd = 'a "b" \\ \n[fit]\x7f Zürich'
    reading = {"where": {odd: [odd, "x"]}, "clip": [1e-9, float("inf")], "dayfirst": False}
    study = study_of(PANEL, **reading)
    assert tomllib.loads(as_toml(study)) == study.tables
    study.tables["input"]["source"] = ["https://me:secret@example.org/rv.csv?key=secret"]
    assert tomllib.loads(as_toml(study))["input"]["source"] == ["https://example.org/rv.csv"]


def test_the_demo_keeps_the_papers_groups_and_methods_in_their_places():
    source = {"input": {"source": xr.DataArray()}}
    papers, demo = (load_study(source | tables()).plans for tables in (_papers_study, _demo_study))
    assert set(demo) == {*papers, *EVERY_TABLE}
    for name, dim in (("fit", "estimator"), ("rolling", "estimator"), ("backtest", "model")):
        kept = papers[name].coords[dim]
        assert demo[name].coords[dim][: len(kept)] == kept


@pytest.mark.slow
def test_the_demo(tmp_path, command, client):
    code, out, err = command("demo", "-o", tmp_path, "--cluster", client.scheduler.address)
    assert code == 0, err
    for words in (
        "Quandl WIKI",
        "noisy proxy",
        "lowers H",
        "by ml, window 500",
        "pooled does best",
    ):
        assert words in " ".join(out.split())
    results = rd.open_results(tmp_path / "results.zarr")
    assert {*EVERY_TABLE, "constancy_test", "league"} < set(results.children)
    by_whittle = rd.fit(rd.clean(rd.sample_panel()))["hurst"]
    np.testing.assert_allclose(results["fit"]["hurst"][:1], by_whittle, atol=1e-7)
    assert "A chart is left out" not in (tmp_path / "report.html").read_text("utf-8")
