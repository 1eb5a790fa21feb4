"""`roughdist report` and `export`: a store, for people and for other programs."""

import argparse

from roughdist.cli.command import Commands, add_command


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "report",
        _report,
        summary="write one self-contained HTML page about a store",
        example="roughdist report results.zarr -o report.html",
    )
    parser.add_argument("store", metavar="OUT.zarr")
    parser.add_argument(
        "-o", "--output", default="report.html", metavar="FILE.html", help="(default: %(default)s)"
    )

    parser = add_command(
        commands,
        "export",
        _export,
        summary="write one group of a store as a tidy table, with flags spelled out",
        example="roughdist export results.zarr fit -o fit.csv\n"
        "roughdist export results.zarr rolling -o rolling.parquet",
    )
    parser.add_argument("store", metavar="OUT.zarr")
    parser.add_argument("group", metavar="GROUP", help="panel, fit, rolling, lr_test, score, …")
    parser.add_argument("-o", "--output", required=True, metavar="FILE.csv|.parquet")


def _report(arguments: argparse.Namespace) -> None:
    from roughdist.reports.report import report

    print(f"Wrote {report(arguments.store, arguments.output)}")


def _export(arguments: argparse.Namespace) -> None:
    from roughdist.reports.export import export

    rows = export(arguments.store, arguments.group, arguments.output)
    print(f"Wrote {arguments.output}: {rows:,} rows")
