"""A parser that answers a misspelt flag or command with the nearest right one."""

import argparse
import difflib
import sys
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn


class Parser(argparse.ArgumentParser):
    """The commands' parsers are of this class too, and each knows its own flags."""

    _words: Sequence[str] = ()

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        self._words = list(sys.argv[1:] if args is None else args)
        parsed, left_over = super().parse_known_args(self._words, namespace)
        if left_over:
            self.error(f"unrecognized arguments: {' '.join(left_over)}")
        return parsed, left_over

    def error(self, message: str) -> NoReturn:
        # A misspelt flag comes first: it is often why a required one seems to be missing.
        if misspelt := self._misspelt():
            self.exit(2, f"{self.prog}: error: {misspelt} `{self.prog} --help` lists them.\n")
        super().error(message)

    def _misspelt(self) -> str | None:
        flags = [flag for action in self._actions for flag in action.option_strings]
        commands = [
            name
            for action in self._actions
            if isinstance(action, argparse._SubParsersAction)
            for name in action.choices
        ]
        for word in self._words:
            if word == "--" or word in commands:
                break
            name = word.partition("=")[0]
            if name.lstrip("-")[:1].isalpha() and name.startswith("-"):
                if name not in flags and name[:2] not in flags:
                    return _unknown("flag", name, flags)
            elif commands:
                return _unknown("command", word, commands)
        return None


def _unknown(what: str, word: str, choices: Iterable[str]) -> str:
    # Without their dashes, which would make every flag look like every other.
    bare = {choice.lstrip("-"): choice for choice in choices}
    typed = word.lstrip("-").lower()
    nearest = [name for name in bare if len(typed) > 2 and name.startswith(typed)]
    nearest += difflib.get_close_matches(typed, bare, n=1)
    return f"unknown {what} {word}." + (f" Did you mean {bare[nearest[0]]}?" if nearest else "")
