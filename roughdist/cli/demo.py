"""`roughdist demo`: the whole product on the bundled stocks."""

import argparse
from pathlib import Path

from roughdist.cli.command import Commands, add_command
from roughdist.cli.job_options import add_cluster_options, cluster_options
from roughdist.cli.run import standard_study


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "demo",
        _demo,
        summary="analyse five bundled stocks into a store and a report",
        example="roughdist demo -o demo",
    )
    parser.add_argument(
        "-o", "--output", default="roughdist-demo", metavar="DIR", help="(default: %(default)s)"
    )
    add_cluster_options(parser)


def _demo(arguments: argparse.Namespace) -> None:
    from roughdist.jobs.results import open_results
    from roughdist.jobs.run import run_study
    from roughdist.jobs.storage.location import Place
    from roughdist.jobs.study import load_study
    from roughdist.reports.report import report
    from roughdist.reports.text import summary
    from roughdist.sample import CREDIT, sample_panel

    store, page = (Path(arguments.output, name) for name in ("results.zarr", "report.html"))
    study = standard_study(sample_panel(), {}, backtest=True)
    study |= {"fit": {"methods": ["whittle", "ml", "fou_whittle"]}, "constancy_test": {}}
    run_study(load_study(study), Place.of(store), **cluster_options(arguments))
    report(store, page)
    print(CREDIT + "\n")
    print(summary(open_results(store)))
    print(f"\nResults: {store}\nReport:  {page}")
