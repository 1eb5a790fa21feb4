"""A user's function as a method: ``f(levels)`` returns H, or a mapping of result variables."""

import inspect
import json
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roughdist.arrays import Columns
from roughdist.errors import InputError, some
from roughdist.estimators.fbm.semiparametric import outside_unit_interval
from roughdist.estimators.samples import Samples
from roughdist.estimators.table import METHODS, STANDARD_VARIABLES, Method
from roughdist.flags import FLAG_DTYPE
from roughdist.user_code.function import UserFunction

#: The name of a built-in method, a function, its address ``"module:function"``, or
#: ``{label: function}``.
MethodLike: TypeAlias = str | Callable[..., Any] | Mapping[str, Callable[..., Any] | str]

# Telling a constant sample takes three levels; any other minimum is the function's own affair.
_MINIMUM = 3
# Microseconds a fit of 500 levels, as a loop in NumPy takes.
_COST = 1000


class Failure(NamedTuple):
    """An exception, and the place in the buffer of levels where its sample ends."""

    end: int
    words: str


class OwnMethod:
    """It holds the `UserFunction`, never the bare function, since it travels to the workers."""

    def __init__(self, function: Callable[..., Any] | str, name: str | None = None) -> None:
        if isinstance(function, str) and name is None and "=" in function:
            name, _, function = function.partition("=")
        self.user = UserFunction.of(function, name, role="method")
        self.name = self.user.name
        if self.name in METHODS:
            raise InputError(
                f"{self.name!r} is a built-in method. Give yours another label, as "
                "{'mine': function} or 'mine=module:function'."
            )
        self.extras = _extras(self.user)
        signature = _signature(self.user)
        self.takes_dt = signature is not None and "dt" in list(signature.parameters)[1:]

    @property
    def row(self) -> Method:
        summary = "your own function"
        return Method(
            self.fit, "own", summary, _COST, {}, _MINIMUM, self.extras, uses_dt=self.takes_dt
        )

    def settle(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Its keywords, as a store would give them back, checked against its signature."""
        try:
            settled = dict(json.loads(json.dumps(dict(options), default=lambda v: v.tolist())))
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                f"the options of {self.user} must be numbers, text or lists of them. "
                "Bind any others with functools.partial."
            ) from None
        if self.takes_dt and "dt" in settled:
            raise InputError(f"{self.user} gets the analysis' own dt. Drop it from the options.")
        try:
            if signature := _signature(self.user):
                signature.bind(None, **self._keywords(1.0, settled))
        except TypeError as error:
            raise InputError(
                f"{self.user} cannot be called with one sample's levels and its options "
                f"({error}). Write it as f(levels), and give other arguments as its options."
            ) from None
        return settled

    def fit(
        self, samples: Samples, dt: float, failures: list[Failure], /, **options: Any
    ) -> Columns:
        """A sample on which the function raises gets NaN. The first is added to `failures`."""
        function, keywords = self.user.function, self._keywords(dt, options)
        names = (*STANDARD_VARIABLES, *self.extras)
        fitted = {name: np.full(len(samples), np.nan) for name in names}
        fitted["flags"] = np.zeros(len(samples), FLAG_DTYPE)
        for i in range(len(samples)):
            try:
                # A copy, since the function may write to it and windows overlap.
                answer = function(samples.series(i).copy(), **keywords)
            except Exception as error:
                if not failures:
                    end = int(samples.starts[i] + samples.lengths[i])
                    failures.append(Failure(end, f"{type(error).__name__}: {error}"))
                continue
            self._record(answer, fitted, i)
        fitted["flags"] |= outside_unit_interval(fitted["hurst"]) * np.isfinite(fitted["hurst"])
        return fitted

    def _keywords(self, dt: float, options: Mapping[str, Any]) -> dict[str, Any]:
        return {**options, "dt": dt} if self.takes_dt else dict(options)

    def _record(self, answer: Any, fitted: Columns, i: int) -> None:
        """An answer of the wrong form would be wrong for every sample, so it stops the work."""
        values = dict(answer) if hasattr(answer, "keys") else {"hurst": answer}
        if "hurst" not in values:
            raise InputError(f"{self.user} returned a mapping without 'hurst'. Add that key.")
        for name, value in values.items():
            if name not in fitted:
                declare = f", or declare it first with {self.name}.extras = [{name!r}]"
                raise InputError(
                    f"{self.user} returned {name!r}. Return only {some(fitted, 25)}"
                    f"{declare if name in _known_extras() else ''}."
                )
            number = value.item() if getattr(value, "size", 0) == 1 else value
            if not isinstance(number, numbers.Real) or (
                name == "flags" and number not in range(np.iinfo(FLAG_DTYPE).max + 1)
            ):
                raise InputError(
                    f"{self.user} returned {value!r:.60} for {name}. It must return a number, "
                    "or a mapping of numbers such as {'hurst': 0.1, 'hurst_se': 0.02}."
                )
            fitted[name][i] = number


def _signature(user: UserFunction) -> inspect.Signature | None:
    try:
        return inspect.signature(user.function)
    except ValueError:  # a compiled function with no signature
        return None


def _known_extras() -> list[str]:
    return list(dict.fromkeys(name for method in METHODS.values() for name in method.extras))


def _extras(user: UserFunction) -> tuple[str, ...]:
    """A lazy result needs its variables before any is computed, so rarer ones are declared."""
    declared = getattr(getattr(user.function, "func", user.function), "extras", ())
    extras = (declared,) if isinstance(declared, str) else tuple(declared)
    for name in extras:
        if name not in _known_extras():
            raise InputError(
                f"{user} declares the variable {name!r}. Choose from: {some(_known_extras(), 25)}."
            )
    return extras
