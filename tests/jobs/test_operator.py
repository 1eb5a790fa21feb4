"""The commands of a night's work."""

import pytest
from support import PANEL, write_variances

import roughdist as rd


@pytest.mark.slow
def test_dry_run_update_undo_extend_verify_and_repair(client, command, tmp_path):
    store, where = tmp_path / "results.zarr", ("--cluster", client.scheduler.address)
    write_variances(tmp_path / "rv.csv", PANEL[:, :-1])
    today, study = write_variances(tmp_path / "today.csv", PANEL[:, -1:]), tmp_path / "study.toml"
    study.write_text('[input]\nsource = "rv.csv"\nkind = "variance"\n[fit]\n')
    (tmp_path / "sectors.csv").write_text("ticker,sector\nA,x\nB,x\nC,y\nD,y\nE,y\n")

    def says(expected_code, words, *arguments):
        code, out, error = command(*arguments)
        assert code == expected_code, error
        assert words in out + error

    def dates():
        return rd.open_results(store)["panel"].sizes["time"]

    says(0, "Results: ", "run", study, "-o", store, "--labels", tmp_path / "sectors.csv", *where)
    for words in ("dry run", "Read kind 'variance'"):
        says(0, words, "update", store, today, "--dry-run")
    assert dates() == 299
    says(0, "Read kind 'variance'", "update", store, today, *where)
    assert dates() == 300
    says(0, "Took back the update from ", "undo", store)
    assert dates() == 299
    says(2, "nothing to undo", "undo", store)
    study.write_text(study.read_text() + "[bianchi]\n")
    says(2, "--extend", "run", study, "-o", store, *where)
    says(0, "by bianchi", "run", study, "-o", store, "--extend", *where)
    assert rd.open_results(store)["bianchi"]["sector"].values.tolist() == list("xxyyy")
    (store / "fit/hurst/c.0.0").write_bytes(b"torn")
    says(0, "complete", "status", store)
    says(1, "fit/hurst/c.0.0", "status", store, "--verify")
    says(0, "1 file damaged or missing", "run", study, "-o", store, *where)
    says(0, "complete", "status", store, "--verify")
