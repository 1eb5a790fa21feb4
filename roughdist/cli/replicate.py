"""`roughdist replicate`: the papers' tables, ours beside theirs."""

import argparse
import math
from typing import Any

from roughdist.cli.command import Commands, add_command
from roughdist.cli.job_options import add_cluster_options, cluster_options


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "replicate",
        _replicate,
        summary="rerun the papers' studies, and print our figures beside theirs",
        example="roughdist replicate\nroughdist replicate fgn lr --replications 200",
    )
    parser.add_argument(
        "studies",
        nargs="*",
        metavar="STUDY",
        help="fgn, truncation, bandwidth, mean, fou, lr, bianchi, larch, noise, coverage, "
        "empirical (default: all)",
    )
    parser.add_argument("--replications", type=int, default=1000, help="(default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="(default: %(default)s)")
    parser.add_argument(
        "--data", metavar="DIR", help="a folder with risklab/*.csv and prices/sp500_index.csv"
    )
    parser.add_argument("--format", choices=("table", "csv"), default="table")
    add_cluster_options(parser)


def _replicate(arguments: argparse.Namespace) -> None:
    from roughdist.jobs.cluster.connect import connected
    from roughdist.replication.replicate import chosen, replicate

    names, where = chosen(arguments.studies or None, arguments.data), cluster_options(arguments)
    keywords = {key: getattr(arguments, key) for key in ("replications", "seed", "data")}
    with connected(None, where["cluster"], where["workers"]) as client, client.as_current():
        for name in names:
            rows = replicate(name, **keywords)
            if arguments.format == "csv":
                print(rows.to_csv(index=False, header=name == names[0]), end="", flush=True)
            else:
                print(_table(name, rows), flush=True)


def _table(name: str, rows: Any) -> str:
    from roughdist.reports.text import table

    def shown(value: float, digits: int) -> str:
        return "" if math.isnan(value) else f"{value:.{digits}f}"

    lines = [
        [
            *(row.setting, row.quantity, shown(row.ours, 4)),
            shown(row.error or math.nan, 4),
            "" if math.isnan(row.published) else f"{row.published:g}",
            "differs" if math.isinf(row.gap) else shown(row.gap, 1) + " *" * (row.gap > 3),
            row.source,
        ]
        for row in rows.itertuples()
    ]
    header = ["setting", "quantity", "ours", "MC error", "published", "gap", "source"]
    compared, close = rows["gap"].count(), (rows["gap"] <= 3).sum()
    measure = "round to the published digits" if name == "empirical" else "are within 3 MC errors"
    verdict = f"{close} of {compared} figures {measure}" if compared else "no published figures"
    return f"{name}: {verdict}\n{table(header, lines, left=[0, 1, 5, 6])}\n"
