"""The options that `run`, `update` and `demo` share, and `--option`, which `fit` has too."""

import argparse
import tomllib
from typing import Any

from roughdist.errors import InputError


def add_cluster_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where to run")
    group.add_argument(
        "--workers", type=int, metavar="N", help="workers to start (default: one a core locally)"
    )
    group.add_argument(
        "--cluster",
        metavar="ADDRESS|gateway|slurm",
        help="a scheduler's address, or a cluster to start from Dask's configuration "
        "(default: local processes)",
    )
    group.add_argument("--quiet", action="store_true", help="show no progress")


def cluster_options(arguments: argparse.Namespace) -> dict[str, Any]:
    from roughdist.jobs.cluster.connect import check_cluster

    check_cluster(None, arguments.cluster, arguments.workers)
    return {
        "cluster": arguments.cluster,
        "workers": arguments.workers,
        "progress": not arguments.quiet,
    }


def add_method_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        action="append",
        metavar="M",
        help="an estimator, or your own as MODULE:FUNCTION; may be repeated (default: whittle). "
        "`roughdist methods` lists them",
    )
    parser.add_argument(
        "--option",
        action="append",
        metavar="METHOD.NAME=VALUE",
        help="a method's option, as gph.bandwidth=0.5; may be repeated",
    )
    parser.add_argument(
        "--dt",
        metavar="YEARS|auto",
        help="the time between observations; auto takes it from the dates (default: 1/252)",
    )
    parser.add_argument(
        "--errors",
        choices=("model", "robust"),
        help="standard errors: the Gaussian model's (the default), or ones that allow for fat "
        "tails and a clustering scale",
    )


def add_clean_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--clean",
        action="store_true",
        help="replace spikes and drop stale repeats first, from the past alone",
    )


def add_labels_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--labels",
        metavar="FILE",
        help="a table with a row for each ticker and a column for each label, such as a sector",
    )


def method_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `fit` that were given."""
    keywords: dict[str, Any] = {}
    if arguments.method:
        keywords["methods"] = [name for names in arguments.method for name in names.split(",")]
    for text in arguments.option or ():
        key, equals, value = text.partition("=")
        method, dot, name = key.partition(".")
        if not (equals and dot):
            raise InputError(
                f"--option takes METHOD.NAME=VALUE, as gph.bandwidth=0.5, not {text!r}"
            )
        keywords.setdefault("options", {}).setdefault(method, {})[name] = _value(value)
    if arguments.dt is not None:
        keywords["dt"] = "auto" if arguments.dt == "auto" else fraction("--dt", arguments.dt)
    if arguments.errors:
        keywords["errors"] = arguments.errors
    return keywords


def fraction(flag: str, text: str) -> float:
    from fractions import Fraction

    try:
        return float(Fraction(text))
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{flag} takes a number such as 0.004 or 1/252, not {text!r}") from None


def _value(text: str) -> Any:
    if "," in text:
        return [_value(part) for part in text.strip("[]").split(",") if part]
    try:
        return tomllib.loads(f"value = {'0' * text.startswith('.')}{text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
