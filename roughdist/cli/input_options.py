"""The options of every command that takes a file: the keywords of `read_panel`."""

import argparse
from typing import Any

from roughdist.panels.keywords import OPTIONS, ReadKeywords

_FLAGS = {name: OPTIONS[name] for name in ReadKeywords.__annotations__}


def add_input_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the input")
    for name, option in _FLAGS.items():
        settings = {"help": option.meaning, "default": None, **option.flag}
        if option.gathered:
            settings |= {"action": "append", "help": f"{option.meaning}; may be repeated"}
        group.add_argument("--" + name.replace("_", "-"), **settings)


def input_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, as keywords of `read_panel`."""
    return {
        name: option.gathered(given) if option.gathered else given
        for name, option in _FLAGS.items()
        if (given := getattr(namespace, name)) is not None
    }
