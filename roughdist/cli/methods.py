"""`roughdist methods`: the table of estimators."""

import argparse

from roughdist.cli.command import Commands, add_command


def register(commands: Commands) -> None:
    add_command(
        commands,
        "methods",
        _methods,
        summary="list the estimators and their options",
        example="roughdist methods",
    )


def _methods(_: argparse.Namespace) -> None:
    from roughdist.estimators.estimator import default_estimator
    from roughdist.estimators.table import METHODS, QUADRATIC_LIMIT

    for name, method in METHODS.items():
        least = default_estimator(name).minimum
        lengths = f"{least} to {QUADRATIC_LIMIT:,}" if method.faster else f"{least} or more"
        errors = "robust errors" if method.robust else "no robust errors"
        print(f"{name:<20}{method.model}: {method.summary}; {lengths} observations; {errors}")
        for key, option in method.options.items():
            default = "" if option.default is None else f" (default {option.default})"
            print(f"{'':<22}{name}.{key}: {option.meaning}{default}")
