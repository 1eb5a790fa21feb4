"""Programs depend on these names and defaults. Lines may be added to the fixture, never changed."""

import argparse
import dataclasses
import inspect

import support

import roughdist as rd
from roughdist.cli.main import build_parser
from roughdist.estimators.table import METHODS
from roughdist.flags import Flag
from roughdist.forecasts.table import MODELS
from roughdist.jobs.results import Status
from roughdist.jobs.update import Changes


def names_in(module, prefix=""):
    for name in module.__all__:
        member = getattr(module, name)
        yield prefix + name
        if inspect.ismodule(member):
            yield from names_in(member, f"{name}.")
        elif inspect.isfunction(member):
            for i, p in enumerate(inspect.signature(member).parameters.values()):
                place = f" at {i}" if p.kind is p.POSITIONAL_OR_KEYWORD else ""
                yield f"{prefix}{name}({p.replace(annotation=p.empty)}){place}"


def public_names():
    yield from names_in(rd)
    yield from (f"{c.__name__}.{f.name}" for c in (Status, Changes) for f in dataclasses.fields(c))
    yield from (f"flag {flag.name} = {flag.value}" for flag in Flag)
    yield from (f"model {name}" for name in MODELS)
    for name, method in METHODS.items():
        yield f"method {name}"
        yield from (
            f"method {name}.{key}={option.default}" for key, option in method.options.items()
        )
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        yield from (
            f"roughdist {name} {flag}"
            for a in parser._actions
            for flag in a.option_strings
            if flag != "-h"
        )


def test_the_public_names_are_exactly_the_listed_ones():
    listed = (support.ROOT / "tests" / "fixtures" / "public_names.txt").read_text().splitlines()
    assert set(public_names()) == set(listed)
