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
        summary="rerun the papers' studies and the stress tests, beside the published figures",
        example="roughdist replicate\nroughdist replicate fgn lr --replications 200",
    )
    parser.add_argument(
        "studies",
        nargs="*",
        metavar="STUDY",
        help="fgn, truncation, bandwidth, mean, fou, lr, bianchi, larch, noise, coverage, "
        "robust, breaks, reversion, baselines, measurement, empirical, indices (default: all)",
    )
    parser.add_argument("--replications", type=int, default=1000, help="(default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="(default: %(default)s)")
    parser.add_argument(
        "--data",
        metavar="DIR",
        help="a folder with risklab/*.csv, prices/sp500_index.csv and oxfordman/",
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
    return f"{name}\n{table(header, lines, left=[0, 1, 5, 6])}\n{_tally(rows)}\n"


def _tally(rows: Any) -> str:
    """By published table, how many figures miss, and how many would by chance."""
    lines = []
    for source, found in rows.dropna(subset="gap").groupby("source"):
        gaps = found["gap"]
        if found["error"].any():
            misses = (
                f"{(gaps > limit).sum()} beyond {limit} MC errors "
                f"({len(gaps) * math.erfc(limit / math.sqrt(2)):.1f} by chance)"
                for limit in (2, 3)
            )
            lines.append(f"{source}: of {len(gaps)} figures, {' and '.join(misses)}")
        else:
            lines.append(
                f"{source}: {(gaps == 0).sum()} of {len(gaps)} round to the published digits"
            )
    return "\n".join(lines) or "no published figures to count"
