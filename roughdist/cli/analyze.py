"""`roughdist analyze`: from a file to the answers, by the study that suits real data."""

import argparse
import os
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roughdist.cli.command import Commands, add_command
from roughdist.cli.input_options import add_input_options, input_options
from roughdist.cli.job_options import add_cluster_options, add_labels_option, cluster_options
from roughdist.errors import InputError

if TYPE_CHECKING:
    from roughdist.cli.recommended import Fitted, Tables

WINDOW = 500
STUDY, STORE, REPORT = "study.toml", "results.zarr", "report.html"


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "analyze",
        _analyze,
        summary="run the recommended study on a file, write a report, and print the findings",
        example="roughdist analyze rv.csv --kind variance -o analysis\n"
        "roughdist analyze prices/ --labels sectors.csv --window 250 -o analysis --workers 4",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="a file, folder, glob or URL")
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="DIR",
        help=f"the folder for {STUDY}, {STORE} and {REPORT}; the same command resumes it",
    )
    parser.add_argument(
        "--window",
        type=int,
        default=WINDOW,
        metavar="N",
        help="the observations behind each H(t) and each forecast (default: %(default)s)",
    )
    add_labels_option(parser)
    add_cluster_options(parser)
    add_input_options(parser)


def _analyze(arguments: argparse.Namespace) -> None:
    from roughdist import checks
    from roughdist.cli.recommended import SHORTEST_WINDOW, recommended

    if any(name.lower().endswith(".toml") for name in arguments.files):
        raise InputError("analyze takes data, not a study. Run a study with `roughdist run`.")
    files = [_anchored(name) for name in arguments.files]
    tables = {"input": {"source": files[0] if len(files) == 1 else files}}
    tables["input"] |= input_options(arguments)
    if arguments.labels:
        tables["labels"] = {"source": _anchored(arguments.labels)}
    tables |= recommended(checks.whole("--window", arguments.window, SHORTEST_WINDOW))
    analyze(tables, arguments.output, cluster_options(arguments))


def analyze(tables: "Tables", output: str, cluster: dict[str, Any]) -> None:
    """Run as much of the study as its data can bear into a folder, and print the findings."""
    from roughdist.cli.recommended import fitted_to
    from roughdist.jobs.run import run_study
    from roughdist.jobs.steps.read_input import read_input
    from roughdist.jobs.storage.location import Place
    from roughdist.jobs.study import load_study

    folder = local_folder(output)
    # The panel decides which analyses there are, so it is read for the one that always stays.
    least = {name: tables[name] for name in ("input", "labels", "fit") if name in tables}
    reading = read_input(load_study(least))
    assert reading.panel is not None  # only an update may be empty
    study = fitted_to(reading.panel, tables)
    is_new = _check_study_file(folder / STUDY, study)
    # An interrupted job has its study too; but a store that is there may yet refuse this one.
    if is_new and not (folder / STORE).exists():
        _write_study_file(folder / STUDY, study)
    run_study(load_study(study.tables), Place.of(folder / STORE), panel=reading, **cluster)
    if is_new:
        _write_study_file(folder / STUDY, study)
    present(folder, study.left_out)


def local_folder(output: str) -> Path:
    if "://" in output:
        raise InputError("-o must be a local folder. For a store at a URL, use `roughdist run`.")
    folder = Path(output).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and -o names a folder. Choose another path.")
    return folder


def present(folder: Path, left_out: list[str]) -> None:
    from roughdist.jobs.results import open_results
    from roughdist.reports.answers import Answers
    from roughdist.reports.findings import findings, screenful
    from roughdist.reports.report import write_report

    answers = Answers(open_results(folder / STORE))
    found = findings(answers, left_out)
    write_report(answers, found, STORE, folder / REPORT)
    print(screenful(answers, found), end="\n\n")
    for label, name in (("Study:", STUDY), ("Results:", STORE), ("Report:", REPORT)):
        if (folder / name).exists():
            print(f"{label:<9}{folder / name}")


def _anchored(source: str) -> str:
    """A path that means the same wherever the study is run from."""
    return source if "://" in source else os.path.abspath(os.path.expanduser(source))


def _check_study_file(path: Path, study: "Fitted") -> bool:
    """Whether the file is to be written. One that holds another study is the user's: refuse."""
    from roughdist.cli.recommended import as_toml
    from roughdist.jobs.study import differences

    if not path.exists():
        return True
    text, wanted = path.read_text("utf-8-sig", "replace"), tomllib.loads(as_toml(study))
    try:
        held = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        held = {}
    # The data may have moved: the store compares their values.
    sources = {
        name: wanted[name] | {"source": held[name]["source"]}
        for name in ("input", "labels")
        if name in wanted and isinstance(held.get(name), dict) and "source" in held[name]
    }
    if held != wanted | sources:
        found = "; ".join(differences(held, wanted | sources)[:3]).replace("the store", "that file")
        raise InputError(
            f"{path} holds another study, and is left as it is{f': {found}' if found else ''}. "
            "Run that one with `roughdist run`, or choose another folder."
        )
    return text == as_toml(study._replace(tables=wanted | sources))


def _write_study_file(path: Path, study: "Fitted") -> None:
    from roughdist.cli.recommended import as_toml
    from roughdist.reports.export import replacing

    with replacing(path) as draft:
        draft.write_text(as_toml(study), encoding="utf-8", errors="replace", newline="\n")
