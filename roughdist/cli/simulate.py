"""`roughdist simulate`: a synthetic panel, written without ever being held whole."""

import argparse
from typing import Any

from roughdist.cli.command import Commands, add_command
from roughdist.cli.job_options import fraction
from roughdist.errors import InputError

_PARAMETERS: dict[str, tuple[type, str]] = {
    "sigma": (float, "the scale, per year^H (default: 1)"),
    "kappa": (float, "fou: the rate of mean reversion, per year"),
    "mean": (float, "fou: the long-run level (default: 0)"),
    "a": (float, "larch: the intercept of volatility (default: 1)"),
    "c": (float, "larch: the weight of past returns (default: 0.3)"),
    "memory": (int, "larch: how many past returns count (default: 100)"),
    "returns_per_day": (int, "realized: intraday returns a day (default: 78)"),
    "dt": (str, "years between observations (default: 1/252)"),
}


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "simulate",
        _simulate,
        summary="simulate a panel exactly, into a panel store or a table",
        example="roughdist simulate fbm --hurst 0.1 --assets 100 --days 2000 -o panel.zarr\n"
        "roughdist simulate fou --hurst 0.2 --kappa 5 -o fou.csv",
    )
    parser.add_argument("process", choices=("fbm", "fou", "mbm", "larch", "realized"))
    parser.add_argument("-o", "--output", required=True, metavar="PANEL.zarr|FILE.csv|.parquet")
    parser.add_argument(
        "--hurst",
        type=float,
        nargs="+",
        required=True,
        metavar="H",
        help="for mbm, values at evenly spaced times, joined by straight lines",
    )
    parser.add_argument("--days", type=int, default=2000, help="(default: %(default)s)")
    parser.add_argument("--assets", type=int, default=1, help="(default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="(default: %(default)s)")
    parser.add_argument("--ragged", action="store_true", help="list assets late, and drop days")
    for name, (kind, meaning) in _PARAMETERS.items():
        parser.add_argument("--" + name.replace("_", "-"), type=kind, help=meaning)


def _simulate(arguments: argparse.Namespace) -> None:
    from roughdist import checks, simulate
    from roughdist.panels.panel import ASSETS_PER_CHUNK
    from roughdist.panels.panel_store import write_panel
    from roughdist.reports.export import write_table

    function = getattr(simulate, arguments.process)
    days = checks.whole("--days", arguments.days, 2)
    layout = {name: getattr(arguments, name) for name in ("assets", "seed", "ragged")}
    panel = function(days, chunks=ASSETS_PER_CHUNK, **layout, **_parameters(arguments, function))
    if arguments.output.rstrip("/").endswith(".zarr"):
        write_panel(panel, arguments.output)
    elif arguments.process == "larch":
        # No kind reads log prices, and their exponentials would overflow.
        write_table(panel.diff("time").to_dataset(name="log_return"), arguments.output)
    else:
        write_table(panel.to_dataset(name="log_volatility"), arguments.output)
    print(f"Wrote {arguments.output}: {arguments.process}, {len(panel):,} by {days:,} days")


def _parameters(arguments: argparse.Namespace, function: Any) -> dict[str, Any]:
    import inspect

    import numpy as np

    process, hurst = arguments.process, arguments.hurst
    given = {name: value for name in _PARAMETERS if (value := getattr(arguments, name)) is not None}
    for name in given.keys() - inspect.signature(function).parameters:
        raise InputError(f"--{name.replace('_', '-')} is not a parameter of {process}")
    if process == "fou" and "kappa" not in given:
        raise InputError("fou needs --kappa, its rate of mean reversion per year")
    if "dt" in given:
        given["dt"] = fraction("--dt", given["dt"])
    if process == "mbm":
        return given | {"hurst": lambda u: np.interp(u, np.linspace(0, 1, len(hurst)), hurst)}
    if len(hurst) > 1:
        raise InputError(f"{process} has one H; several values of --hurst go with mbm")
    return given | {"hurst": hurst[0]}
