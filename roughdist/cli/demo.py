"""`roughdist demo`: `analyze` on the bundled stocks, with the papers' methods alongside."""

import argparse
from importlib import resources
from typing import TYPE_CHECKING

from roughdist.cli.analyze import STORE, WINDOW, analyze, local_folder, present
from roughdist.cli.command import Commands, add_command
from roughdist.cli.job_options import add_cluster_options, cluster_options

if TYPE_CHECKING:
    from roughdist.cli.recommended import Tables


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "demo",
        _demo,
        summary="analyze five bundled stocks into a study, a store and a report",
        example="roughdist demo -o demo",
    )
    parser.add_argument(
        "-o", "--output", default="roughdist-demo", metavar="DIR", help="(default: %(default)s)"
    )
    add_cluster_options(parser)


def _demo(arguments: argparse.Namespace) -> None:
    from roughdist.jobs.run import run_study
    from roughdist.jobs.storage.location import Place
    from roughdist.jobs.storage.store import Store
    from roughdist.jobs.study import load_study
    from roughdist.sample import CREDIT

    folder, cluster = local_folder(arguments.output), cluster_options(arguments)
    print(CREDIT, flush=True)
    with resources.as_file(resources.files("roughdist") / "data" / "stocks.csv.gz") as path:
        source = {"input": {"source": str(path), "kind": "ohlc"}}
        store = Store.find(Place.of(folder / STORE))
        if store and "clean" not in store.groups:
            run_study(load_study(source | _papers_study()), store.place, **cluster)
            present(folder, [f"Left out the methods for real data: {STORE} was made without them."])
        else:
            analyze(source | _demo_study(), arguments.output, cluster)


def _papers_study() -> "Tables":
    """The study of a demo store that has no `clean` group. Such a store resumes as it is."""
    plain = ("rolling", "bianchi", "lr_test", "constancy_test", "backtest")
    return {"fit": {"methods": ["whittle", "ml", "fou_whittle"]}} | {name: {} for name in plain}


def _demo_study() -> "Tables":
    from roughdist.cli.recommended import recommended
    from roughdist.forecasts.table import DEFAULT_MODELS

    tables: Tables = recommended(WINDOW) | {"constancy_test": {}}
    # The papers' methods keep their places, for programs that select by position.
    tables["fit"]["methods"] = ["whittle", "ml", "fou_whittle", "fou_noise"]
    tables["rolling"]["methods"] = ["whittle", "ml"]
    tables["backtest"]["models"] = [*DEFAULT_MODELS, "pooled"]
    return tables
