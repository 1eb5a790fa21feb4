"""One declaration of an option reaches the signature, the flags and the manual."""

import argparse
import inspect

import pytest
import support

from roughdist import InputError, ingest, read_panel
from roughdist.cli.input_options import add_input_options, input_options
from roughdist.panels.keywords import OPTIONS


def test_every_option_is_shown_and_explained():
    parameters = inspect.signature(read_panel).parameters
    assert list(parameters) == ["source", *OPTIONS]
    assert (parameters["kind"].default, parameters["overnight"].default) == (None, False)
    manual = (support.ROOT / "docs" / "input.md").read_text()
    for name in OPTIONS:
        assert f"\n{name}\n    " in read_panel.__doc__
        assert f"`{name}`" in manual


def test_a_misspelt_keyword_is_refused(wide, tmp_path):
    for error in (TypeError, InputError):
        with pytest.raises(error, match="Did you mean 'percent'"):
            read_panel(wide, precent=True)
    with pytest.raises(InputError, match="Did you mean 'kind'"):
        ingest(wide, tmp_path / "panel.zarr", knid="variance")


def test_flags_become_keywords():
    add_input_options(parser := argparse.ArgumentParser())
    flags = "--no-dayfirst --where a=1 --where a=2 --value high=H --clip 1 2 --table 2 --percent"
    assert input_options(parser.parse_args(flags.split())) == {
        "dayfirst": False,
        "where": {"a": ["1", "2"]},
        "value": {"high": "H"},
        "clip": [1, 2],
        "table": 2,
        "percent": True,
    }
