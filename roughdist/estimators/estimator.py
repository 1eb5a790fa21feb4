"""A method with its options settled, and the rules that hold for every method."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from roughdist import checks
from roughdist.arrays import Array, Columns
from roughdist.errors import InputError, some
from roughdist.estimators.own import Failure, OwnMethod
from roughdist.estimators.samples import Samples, gather, slabs
from roughdist.estimators.table import METHODS, QUADRATIC_LIMIT, STANDARD_VARIABLES, Method
from roughdist.flags import Flag

ERRORS = ("model", "robust")
_SAMPLES_AT_ONCE = 4096


@dataclass(frozen=True)
class Estimator:
    name: str
    options: Mapping[str, Any]
    dt: float
    errors: str = "model"
    own: OwnMethod | None = None

    @property
    def method(self) -> Method:
        return self.own.row if self.own else METHODS[self.name]

    @property
    def setting(self) -> str | dict[str, str]:
        """How a result and a store record it."""
        return self.own.user.settings if self.own else self.name

    @property
    def minimum(self) -> int:
        minimum = self.method.minimum
        return minimum(self.options) if callable(minimum) else minimum

    @property
    def variables(self) -> tuple[str, ...]:
        return STANDARD_VARIABLES + self.method.extras

    def seconds(self, length: int) -> float:
        """The rough cost of one fit."""
        return 1e-6 * self.method.cost * length / 500

    def check_length(self, length: int) -> None:
        if self.method.faster and length > QUADRATIC_LIMIT:
            raise InputError(
                f"{self.name} takes at most {QUADRATIC_LIMIT:,} observations, not {length:,}. "
                f"Use {self.method.faster!r}, or a shorter stretch of time."
            )

    def check_errors(self) -> None:
        if self.errors != "robust":
            return
        remedy = 'Fit it in a call of its own with errors="model"'
        if self.method.robust is None:
            having = (name for name, method in METHODS.items() if method.robust)
            raise InputError(
                f"{self.name} has no robust standard error. {remedy}, or use a method that has "
                f"one: {some(having, 25)}."
            )
        if self.options.get("sigma") is not None:
            raise InputError(
                f"{self.name} has no robust standard error when sigma is held, since H then "
                f"depends on the data's scale. {remedy}, or drop {self.name}.sigma."
            )

    def check_quantity(self, quantity: str | None) -> None:
        if self.method.model == "LARCH" and quantity == "log volatility":
            raise InputError(
                f"{self.name} models returns and needs log prices, but this panel holds log "
                "volatility. Read prices with kind 'price', 'return' or 'log-return'."
            )
        if self.name == "gmm" and quantity == "log price":
            raise InputError(
                "gmm models realized variance and needs log volatility, but this panel holds log "
                "prices. Use another method, such as 'ml'."
            )

    def __call__(
        self, samples: Samples, at_least: int = 0, failures: list[Failure] | None = None
    ) -> Columns:
        """Fit the samples of `at_least` levels. One not fitted gets NaN and a flag saying why.

        The first exception of a user's own method is added to `failures`.
        """
        failures = [] if failures is None else failures
        with np.errstate(all="ignore"):
            screened = screen(samples, max(self.minimum, at_least))
            parts = slabs((screened == 0).nonzero()[0], _SAMPLES_AT_ONCE)
            fitted = gather(len(samples), ((i, self._fit(samples[i], failures)) for i in parts))
        for name in self.variables:
            if name not in fitted:
                fitted[name] = np.full(len(samples), np.nan)
        flags = screened | fitted.pop("flags", screened)
        (failed,) = ((screened == 0) & ~np.isfinite(fitted["hurst"])).nonzero()
        if len(failed) == 0:
            return fitted | {"flags": flags}
        for column in fitted.values():
            column[failed] = np.nan
        # Only an estimator that knows why it failed (NaN, with a reason) keeps its own flag.
        reason = flags[failed] & (Flag.out_of_range | Flag.constant)
        flags[failed] = np.where(reason > 0, reason, Flag.not_converged)
        return fitted | {"flags": flags}

    def _fit(self, samples: Samples, failures: list[Failure]) -> Columns:
        if self.own:
            return self.own.fit(samples, self.dt, failures, **self.options)
        method = self.method
        fitted = method.function(samples, self.dt, **self.options)
        if self.errors == "robust" and method.robust:
            return method.robust.widen(samples, fitted)
        return fitted


def screen(samples: Samples, minimum: int) -> Array:
    """The flags of samples that cannot be fitted, and 0 for the others."""
    lengths = samples.lengths
    if (lengths >= minimum).all():
        return Flag.constant.where(samples.constant())
    flags = Flag.no_data.where(lengths == 0) | Flag.too_short.where(
        (lengths > 0) & (lengths < minimum)
    )
    long_enough = np.flatnonzero(flags == 0)
    flags[long_enough] = Flag.constant.where(samples[long_enough].constant())
    return flags


def resolve_methods(methods: Any) -> dict[str, OwnMethod | None]:
    """Each method by its label: the user's own, or None for a built-in one."""
    found: dict[str, OwnMethod | None] = {}
    for entry in checks.several("methods", methods, lambda _, entry: entry):
        listed: list[tuple[str, OwnMethod | None]]
        if isinstance(entry, Mapping) and entry:
            listed = [(str(name), OwnMethod(entry[name], str(name))) for name in entry]
        elif callable(entry) or (isinstance(entry, str) and ":" in entry):
            own = OwnMethod(entry)
            listed = [(own.name, own)]
        else:
            listed = [(checks.choice("method", entry, METHODS), None)]
        for name, method in listed:
            if name in found:
                raise InputError(
                    f"two methods are called {name!r}. Label them, as "
                    "{'first': function, 'second': other} or 'first=module:function'."
                )
            found[name] = method
    return found


def estimators(methods: Any, options: Any, dt: Any, errors: Any = "model") -> list[Estimator]:
    """Check the methods, and the options given as ``{method: {option: value}}``."""
    named = resolve_methods(methods)
    dt = checks.number("dt", dt)
    errors = checks.choice("errors", errors, ERRORS)
    options = {} if options is None else options
    if not isinstance(options, Mapping) or not all(
        isinstance(v, Mapping) for v in options.values()
    ):
        raise InputError(
            f"options go by method, as in {{'gph': {{'bandwidth': 0.5}}}}, not {options!r}"
        )
    for name in options:
        if checks.choice("method", name, METHODS | named) not in named:
            raise InputError(
                f"options are given for {name}, but the methods are {some(named)}. "
                "Add it to the methods, or drop its options."
            )
    chosen = []
    for name, own in named.items():
        given = options.get(name, {})
        settled = own.settle(given) if own else _settle(name, given)
        chosen.append(Estimator(name, settled, dt, errors, own))
        chosen[-1].check_errors()
    return chosen


def _settle(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    known = METHODS[name].options
    settled = {key: option.default for key, option in known.items()}
    for key, value in given.items():
        option = known[checks.choice(f"option of {name}", key, known)]
        if value is not None or option.default is not None:
            settled[key] = option.check(f"{name}.{key}", value)
    return settled


def default_estimator(name: str, dt: float = 1.0) -> Estimator:
    return Estimator(name, _settle(name, {}), dt)
