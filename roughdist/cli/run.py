"""`roughdist run`, `update` and `status`: the life of a store."""

import argparse
from typing import Any

from roughdist.cli.command import Commands, add_command
from roughdist.cli.input_options import add_input_options, input_options
from roughdist.cli.job_options import (
    add_cluster_options,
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
        summary="run a study, or the standard analyses of a file, into a store; or resume it",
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
    parser.add_argument("--backtest", action="store_true", help="backtest every model too")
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
    parser.add_argument(
        "--model", action="append", metavar="MODULE:FUNCTION", help="a model of your own, again"
    )
    parser.add_argument(
        "--discard-unfinished",
        action="store_true",
        help="drop an unfinished update that was begun with other data",
    )
    add_cluster_options(parser)
    add_input_options(parser)

    parser = add_command(
        commands,
        "status",
        _status,
        summary="show a store's progress; exit 0 only when it is complete",
        example="roughdist status results.zarr",
    )
    parser.add_argument("store", metavar="OUT.zarr")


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
    elif len(files) > 1 or methods or arguments.backtest:
        raise InputError(
            "a study names its own data and analyses. Leave out the other files, --method, "
            "--option, --dt and --backtest, and put them in the study."
        )
    place = Place.of(arguments.output)
    run_study(load_study(study, input_options(arguments)), place, **cluster_options(arguments))
    print(summary(open_results(arguments.output)))
    print(f"\nResults: {place}")


def _update(arguments: argparse.Namespace) -> None:
    from roughdist.jobs.update import update

    changes = update(
        arguments.store,
        arguments.files[0] if len(arguments.files) == 1 else arguments.files,
        blanks=arguments.blanks,
        models=arguments.model,
        discard_unfinished=arguments.discard_unfinished,
        **cluster_options(arguments),
        **input_options(arguments),
    )
    print(changes)


def _status(arguments: argparse.Namespace) -> int:
    from roughdist.jobs.results import status

    found = status(arguments.store)
    print(found)
    return 0 if found.complete else 1
