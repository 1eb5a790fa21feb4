"""`roughdist run`, `update`, `undo` and `status`: the life of a store."""

import argparse
from dataclasses import replace
from typing import Any

from roughdist.cli.command import Commands, add_command
from roughdist.cli.input_options import add_input_options, input_options
from roughdist.cli.job_options import (
    add_clean_option,
    add_cluster_options,
    add_labels_option,
    add_method_options,
    cluster_options,
    method_options,
)
from roughdist.errors import InputError


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "run",
        _run,
        summary="run a study or the standard analyses into a store; or resume, repair or extend it",
        example="roughdist run study.toml -o results.zarr --workers 8\n"
        "roughdist run rv.csv --kind variance --backtest -o results.zarr",
    )
    parser.add_argument(
        "files",
        nargs="+",
        metavar="STUDY.toml|FILE",
        help="a study; or data, to get fit, rolling, bianchi and lr_test with their defaults",
    )
    parser.add_argument("-o", "--output", required=True, metavar="OUT.zarr", help="the store")
    add_method_options(parser)
    add_clean_option(parser)
    add_labels_option(parser)
    parser.add_argument("--backtest", action="store_true", help="backtest every model too")
    parser.add_argument(
        "--extend",
        action="store_true",
        help="add the study's new analyses, methods or windows to the store, and keep the rest",
    )
    add_cluster_options(parser)
    add_input_options(parser)

    parser = add_command(
        commands,
        "update",
        _update,
        summary="add new days, new tickers and revisions, computing only what they change",
        example="roughdist update results.zarr today.csv",
    )
    parser.add_argument("store", metavar="OUT.zarr")
    parser.add_argument("files", nargs="+", metavar="FILE", help="read as the store's input was")
    parser.add_argument(
        "--blanks",
        choices=("auto", "keep", "erase"),
        default="auto",
        help="what becomes of a stored value that FILE leaves blank (default: erase it only if "
        "FILE restates most of that series)",
    )
    parser.add_argument("--dry-run", action="store_true", help="only say what would change")
    parser.add_argument(
        "--method", action="append", metavar="MODULE:FUNCTION", help="a method of your own, again"
    )
    parser.add_argument(
        "--model", action="append", metavar="MODULE:FUNCTION", help="a model of your own, again"
    )
    add_labels_option(parser)
    parser.add_argument(
        "--discard-unfinished",
        action="store_true",
        help="drop an unfinished update that was begun with other data",
    )
    add_cluster_options(parser)
    add_input_options(parser)

    parser = add_command(
        commands,
        "undo",
        _undo,
        summary="take back a store's last update or extension",
        example="roughdist undo results.zarr",
    )
    parser.add_argument("store", metavar="OUT.zarr")

    parser = add_command(
        commands,
        "status",
        _status,
        summary="show a store's progress; exit 0 only when it is complete",
        example="roughdist status results.zarr --verify",
    )
    parser.add_argument("store", metavar="OUT.zarr")
    parser.add_argument(
        "--verify", action="store_true", help="read every file too, and name those that are damaged"
    )


def standard_study(source: Any, methods: dict[str, Any], *, backtest: bool) -> dict[str, Any]:
    tables = {"input": {"source": source}, "fit": methods, "rolling": methods}
    return tables | {"bianchi": {}, "lr_test": {}} | ({"backtest": {}} if backtest else {})


def _run(arguments: argparse.Namespace) -> None:
    from roughdist.jobs.results import open_results
    from roughdist.jobs.run import run_study
    from roughdist.jobs.storage.location import Place
    from roughdist.jobs.study import load_study
    from roughdist.reports.text import summary

    files, methods = arguments.files, method_options(arguments)
    study: Any = files[0]
    if not any(name.lower().endswith(".toml") for name in files):
        source = files[0] if len(files) == 1 else files
        study = standard_study(source, methods, backtest=arguments.backtest)
        study |= {"clean": {}} if arguments.clean else {}
    elif len(files) > 1 or methods or arguments.backtest or arguments.clean:
        raise InputError(
            "a study names its own data and analyses. Leave out the other files, --method, "
            "--option, --dt, --errors, --clean and --backtest, and put them in the study."
        )
    place = Place.of(arguments.output)
    study = load_study(study, input_options(arguments))
    if arguments.labels:
        study = replace(study, labels={"source": arguments.labels})
    run_study(study, place, extend=arguments.extend, **cluster_options(arguments))
    print(summary(open_results(arguments.output)))
    print(f"\nResults: {place}")


def _update(arguments: argparse.Namespace) -> None:
    from roughdist.jobs.update import update

    changes = update(
        arguments.store,
        arguments.files[0] if len(arguments.files) == 1 else arguments.files,
        blanks=arguments.blanks,
        dry_run=arguments.dry_run,
        methods=arguments.method,
        models=arguments.model,
        labels=arguments.labels,
        discard_unfinished=arguments.discard_unfinished,
        **cluster_options(arguments),
        **input_options(arguments),
    )
    print(changes)


def _undo(arguments: argparse.Namespace) -> None:
    from roughdist.jobs.undo import undo

    print(undo(arguments.store))


def _status(arguments: argparse.Namespace) -> int:
    from roughdist.jobs.results import status

    found = status(arguments.store, verify=arguments.verify)
    print(found)
    return 0 if found.complete else 1
