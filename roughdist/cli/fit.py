"""`roughdist fit`: full-sample estimates, printed."""

import argparse
import sys

from roughdist.cli.command import Commands, add_command
from roughdist.cli.input_options import add_input_options, input_options
from roughdist.cli.job_options import add_clean_option, add_method_options, method_options


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "fit",
        _fit,
        summary="estimate each asset's Hurst exponent, and print the table",
        example="roughdist fit rv.csv --kind variance\n"
        "roughdist fit rv.csv --kind variance --method gph --option gph.bandwidth=0.5 --format csv",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="a file, folder, glob or URL")
    add_method_options(parser)
    add_clean_option(parser)
    parser.add_argument("--format", choices=("table", "csv", "json"), default="table")
    add_input_options(parser)


def _fit(arguments: argparse.Namespace) -> None:
    from roughdist.analyses.clean import clean
    from roughdist.analyses.fit import FitPlan, fit
    from roughdist.panels.panel import describe_reading
    from roughdist.panels.quality import data_quality, summarise_quality
    from roughdist.panels.read import read_panel
    from roughdist.reports import text, tidy

    keywords, defaults = method_options(arguments), fit.__kwdefaults__ or {}
    # Refuse a wrong method or option at once, before a long read.
    FitPlan(**defaults | {key: value for key, value in keywords.items() if key != "dt"})
    panel = read_panel(arguments.files, **input_options(arguments))
    fits = fit(clean(panel) if arguments.clean else panel, **keywords).compute()
    print(text.printable(describe_reading(panel.attrs)), file=sys.stderr)
    print(summarise_quality(data_quality(panel)), file=sys.stderr)
    if arguments.format == "table":
        print(text.fit_table(fits))
        print(text.caveat(panel.attrs), end="")
    elif arguments.format == "csv":
        print(tidy.as_csv(tidy.rows(fits, keep_empty=True)), end="")
    else:
        print(tidy.as_json(tidy.rows(fits, keep_empty=True)))
