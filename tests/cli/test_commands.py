import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import support
from support import PANEL

import roughdist as rd
from roughdist.cli.main import build_parser
from roughdist.estimators.table import METHODS

COMMANDS = [
    "analyze",
    "demo",
    "fit",
    "forecast",
    "run",
    "update",
    "status",
    "report",
    "export",
    "ingest",
    "simulate",
    "methods",
    "replicate",
]


@pytest.fixture
def table(tmp_path):
    return support.write_variances(tmp_path / "rv.csv")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_an_example_that_parses(name, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([name, "--help"])
    examples = capsys.readouterr().out.partition("example:\n")[2].splitlines()
    assert examples
    for example in examples:
        assert example.split()[:2] == ["roughdist", name]
        build_parser().parse_args(example.split()[1:])


def test_help_imports_no_numerical_library():
    script = "import sys, roughdist.cli.main as m; m.build_parser(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_fit_prints_the_same_numbers_in_every_format(command, table):
    line = [
        "fit",
        table,
        "--kind",
        "variance",
        "--method",
        "whittle",
        "--method",
        "gph",
        "--option",
        "gph.bandwidth=.5",
    ]
    expected = rd.fit(PANEL, methods=["whittle", "gph"], options={"gph": {"bandwidth": 0.5}})[
        "hurst"
    ].T.values.ravel()
    shown, as_csv, as_json = (
        command(*line, "--format", form)[1] for form in ("table", "csv", "json")
    )
    assert [row.split()[2] for row in shown.splitlines()[1:]] == [f"{h:.4f}" for h in expected]
    np.testing.assert_allclose(pd.read_csv(io.StringIO(as_csv))["hurst"], expected, atol=1e-9)
    np.testing.assert_allclose([row["hurst"] for row in json.loads(as_json)], expected, atol=1e-9)
    assert json.loads(as_json)[0]["kappa"] is None


def test_methods_lists_every_estimator(command):
    assert [
        line.split()[0] for line in command("methods")[1].splitlines() if line[0] != " "
    ] == list(METHODS)


@pytest.mark.slow
def test_run_update_status_export_and_report(command, client, table, tmp_path):
    store, on = tmp_path / "out.zarr", ["--cluster", client.scheduler.address]
    code, out, err = command(
        "run", table, "--kind", "variance", "--end", "2001-01", "-o", store, "--backtest", *on
    )
    assert (code, "100%" in err, "no series is long enough" in out) == (0, True, True)
    assert {"fit", "rolling", "bianchi", "lr_test", "league"} < set(rd.open_results(store).children)
    assert command("update", store, table, *on)[1].startswith("17 new dates, 0 new assets")
    assert command("update", store, table, *on)[1].startswith("Nothing is new")
    assert command("status", store)[0] == 0
    assert command("export", store, "fit", "-o", tmp_path / "fit.csv")[1].endswith("5 rows\n")
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "fit.csv")["hurst"], rd.fit(PANEL)["hurst"][0], atol=1e-7
    )
    assert command("report", store, "-o", tmp_path / "page.html")[0] == 0
    assert "The median Hurst exponent" in (tmp_path / "page.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["zarr", "csv", "parquet"])
def test_a_simulated_panel_reads_back(command, tmp_path, ending):
    path, layout = tmp_path / f"panel.{ending}", ["--assets", 3, "--days", 100, "--seed", 4]
    assert command("simulate", "fou", "--hurst", 0.2, "--kappa", 5, *layout, "-o", path)[0] == 0
    np.testing.assert_allclose(
        rd.read_panel(path), rd.simulate.fou(100, hurst=0.2, kappa=5, assets=3, seed=4)
    )
    assert command("simulate", "larch", "--hurst", 0.7, "--a", 0.01, *layout, "-o", path)[0] == 0
    expected = rd.simulate.larch(100, hurst=0.7, a=0.01, assets=3, seed=4)
    np.testing.assert_allclose(np.diff(rd.read_panel(path))[:, -98:], np.diff(expected)[:, -98:])


@pytest.mark.slow
def test_replicate_prints_ours_beside_theirs(command, client):
    out = command("replicate", "mean", "--replications", 20, "--cluster", client.scheduler.address)[
        1
    ]
    assert "2022 Table 3: of 12 figures, " in out
    assert " beyond 2 MC errors (0.5 by chance)" in out  # 12 times 4.55%
    assert "0.0069" in out  # Shi, Yu and Zhang (2022), Table 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit missing.csv --kind variance", "missing.csv"),
        ("fit rv.csv", "--kind"),
        ("fit rv.csv --kind variance --method wittle", "Did you mean 'whittle'"),
        ("fit rv.csv --kind variance --option bandwidth=1", "METHOD.NAME=VALUE"),
        ("fit rv.csv --kind variance --dt day", "--dt takes"),
        ("run missing.toml -o out.zarr", "cannot read the study missing.toml"),
        ("run broken.toml -o out.zarr", "line 2"),
        ("run study.toml -o out.zarr --method ml", "put them in the study"),
        ("run study.toml -o out.zarr --workers 0", "workers must be"),
        ("run study.toml -o out.zarr --cluster slrum", "Did you mean 'slurm'"),
        ("run study.toml -o rv.csv", "left as it is"),
        ("run study.toml -o rv.csv/out.zarr", "rv.csv/out.zarr"),
        ("status nowhere.zarr", "does not exist"),
        ("update . rv.csv", "not a roughdist results store"),
        ("report nowhere.zarr -o rv.csv", "end rv.csv in .html"),
        ("simulate fou --hurst 0.2 -o x.zarr", "needs --kappa"),
        ("simulate fbm --hurst 0.2 --kappa 1 -o x.zarr", "not a parameter of fbm"),
        ("replicate empirical", "--data"),
    ],
)
def test_bad_input_gets_one_clear_message_and_changes_nothing(
    command, tmp_path, monkeypatch, line, message
):
    support.write_study(tmp_path)
    (tmp_path / "broken.toml").write_text("[input]\nsource = rv.csv\n")
    monkeypatch.chdir(tmp_path)
    before = support.files_of(tmp_path)
    code, out, err = command(*line.split())
    assert (code, out) == (2, "")
    assert err.startswith("roughdist: error: ")
    assert message in err
    assert support.files_of(tmp_path) == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "fit rv.csv --knd variance",
            "roughdist fit: error: unknown flag --knd. Did you mean --kind?",
        ),
        ("fit rv.csv --methods=ml", "unknown flag --methods. Did you mean --method?"),
        ("fit rv.csv -kind variance", "unknown flag -kind. Did you mean --kind?"),
        ("fit rv.csv --stamp_timezone UTC", "Did you mean --stamp-timezone?"),
        ("run rv.csv --ouput out.zarr", "unknown flag --ouput. Did you mean --output?"),
        ("run rv.csv -oout.zarr --work 2", "unknown flag --work. Did you mean --workers?"),
        ("status x --zzz", "unknown flag --zzz. `roughdist status --help` lists them."),
        ("--verison", "Did you mean --version?"),
        ("reprot out.zarr", "unknown command reprot. Did you mean report?"),
        ("fit rv.csv --clip -1", "--clip: expected 2 arguments"),
        ("status one two", "unrecognized arguments: two"),
    ],
)
def test_a_misspelt_flag_gets_the_nearest_right_one(line, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        build_parser().parse_args(line.split())
    assert message in capsys.readouterr().err
