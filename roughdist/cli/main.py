"""The entry point: parse, dispatch, and turn errors into one clear message."""

import argparse
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from roughdist import __version__
from roughdist.cli.parser import Parser
from roughdist.errors import DataWarning, RoughdistError

# Each module has `register(commands)`, and imports numerical libraries only inside its handler.
COMMANDS = (
    "analyze",
    "demo",
    "fit",
    "forecast",
    "run",
    "outputs",
    "ingest",
    "simulate",
    "methods",
    "replicate",
)


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="roughdist",
        description="Measure how rough volatility is, for thousands of tickers at once.",
        epilog="example:\n  roughdist demo",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"roughdist {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        importlib.import_module(f"roughdist.cli.{name}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if argv is None:
        # A batch system's request to stop is treated as Ctrl-C.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = _show_warning
            code = arguments.handler(arguments) or 0
        sys.stdout.flush()
        return int(code)
    except BrokenPipeError:
        # The reader (`head`, say) has left; stop the interpreter's last flush failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (RoughdistError, OSError) as error:
        print(f"roughdist: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("roughdist: interrupted. Run the same command to go on.", file=sys.stderr)
        return 130


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"roughdist: warning: {message}", file=sys.stderr)
