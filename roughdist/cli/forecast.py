"""`roughdist forecast`: each asset's volatility ahead, printed."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from roughdist.cli.command import Commands, add_command
from roughdist.cli.input_options import add_input_options, input_options
from roughdist.cli.job_options import add_clean_option
from roughdist.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

# How a store's own forecasts were made, so that these agree with them.
_INHERITED = ("window", "refit", "estimator", "fou_estimator", "options", "dt", "market_lag")
_SHOWN = ["origin", "volatility", "lower", "upper", "flags"]


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "forecast",
        _forecast,
        summary="forecast each asset's volatility from its last observation, with an interval",
        example="roughdist forecast rv.csv --kind variance\n"
        "roughdist forecast results.zarr --horizon 21 --target average --format csv",
    )
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE|STORE",
        help="a file, folder, glob or URL; or a store, whose cleaning, window, estimators and "
        "market lag are used",
    )
    parser.add_argument(
        "--model",
        action="append",
        metavar="M",
        help="pooled (the default), pooled_har, ewma, fbm, fou, rfsv, log_har, har, naive, "
        "combination, or your own as MODULE:FUNCTION; may be repeated",
    )
    parser.add_argument(
        "--horizon",
        action="append",
        metavar="DAYS",
        help="how many of the asset's own observations ahead; may be repeated (default: 1,5,20)",
    )
    parser.add_argument(
        "--target",
        choices=("point", "average"),
        help="the volatility of the day at the horizon (the default), or the root of the mean "
        "variance up to it",
    )
    parser.add_argument(
        "--window", type=int, metavar="N", help="the observations an asset needs (default: 500)"
    )
    parser.add_argument(
        "--market-lag",
        type=int,
        metavar="DATES",
        help="how old the other assets' values are, for the pooled models; use 0 only if all "
        "markets close together (default: 1)",
    )
    parser.add_argument(
        "--estimator", metavar="M", help="of H, for fbm and rfsv (default: whittle)"
    )
    parser.add_argument("--fou-estimator", metavar="M", help="for fou (default: fou_whittle)")
    add_clean_option(parser)
    parser.add_argument("--format", choices=("table", "csv", "json"), default="table")
    add_input_options(parser)


def _forecast(arguments: argparse.Namespace) -> None:
    from roughdist.analyses.forecast import forecast, read_with_study
    from roughdist.panels.panel import describe_reading
    from roughdist.panels.quality import data_quality, summarise_quality
    from roughdist.reports import text, tidy

    given, files = _keywords(arguments), arguments.files
    panel, study = read_with_study(
        files[0] if len(files) == 1 else files, **input_options(arguments)
    )
    stored = study.get("forecast") or study.get("backtest") or {}
    keywords = {key: stored[key] for key in _INHERITED if key in stored}
    if given.keys() & {"estimator", "fou_estimator"}:
        keywords.pop("options", None)
    keywords |= given | {"clean": arguments.clean and "clean" not in study}
    found = forecast(panel, **keywords).compute()
    print(text.printable(describe_reading(panel.attrs)), file=sys.stderr)
    print(summarise_quality(data_quality(panel)), file=sys.stderr)
    if arguments.format == "table":
        print(text.table(*text.cells(tidy.rows(found[_SHOWN], keep_empty=True))))
        print(f"\n{text.paragraph(_meaning(found, arguments.target))}")
        return
    rows = tidy.rows(found, keep_empty=True).assign(units=found.attrs["units"])
    rows["origin"] = rows["origin"].dt.strftime("%Y-%m-%d")
    print(tidy.as_csv(rows) if arguments.format == "csv" else f"{tidy.as_json(rows)}\n", end="")


def _keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `forecast` that were given."""
    names = ("target", "window", "market_lag", "estimator", "fou_estimator")
    keywords = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if arguments.model:
        keywords["models"] = ",".join(arguments.model).split(",")
    if arguments.horizon:
        listed = ",".join(arguments.horizon)
        try:
            keywords["horizons"] = [int(text) for text in listed.split(",")]
        except ValueError:
            raise InputError(f"--horizon takes whole numbers, as 1,5,20, not {listed!r}") from None
    return keywords


def _meaning(found: "xr.Dataset", target: str | None) -> str:
    of = (
        "the root of the mean variance over the `horizon` observations after `origin`"
        if target == "average"
        else "the volatility `horizon` observations after `origin`"
    )
    return (
        f"`volatility` is the median forecast of {of}, and `lower` and `upper` bound its 95% "
        f"interval. Units: {found.attrs['units']}."
    )
