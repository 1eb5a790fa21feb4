"""A user's own model: a plain function of the trailing window."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.errors import InputError, JobError
from roughdist.forecasts.task import Task
from roughdist.user_code.function import UserFunction

_CONTRACT = (
    "It must return a forecast of log volatility, or the tuple (forecast, standard deviation)."
)


@dataclass(frozen=True)
class CustomModel:
    """``function(window)``, ``function(window, horizon)`` or ``function(window, horizons)``."""

    user: UserFunction

    @classmethod
    def of(cls, function: Callable[..., Any] | str, name: str | None = None) -> "CustomModel":
        """From a function, or from its address ``"package.module:function"``."""
        model = cls(UserFunction.of(function, name, "model"))
        if len(model.parameters) not in (1, 2):
            raise InputError(
                f"the model {model.name} must take (window) or (window, horizon), "
                f"not ({', '.join(model.parameters)})"
            )
        return model

    @property
    def name(self) -> str:
        return self.user.name

    @property
    def function(self) -> Callable[..., Any]:
        return self.user.function

    @property
    def parameters(self) -> list[str]:
        return self.user.parameters("horizon", "horizons", "h")

    @property
    def settings(self) -> dict[str, str]:
        return self.user.settings

    def fingerprint(self) -> str:
        """Tells this model from an edited one, by its code and the values that it can reach."""
        return self.user.fingerprint.digest

    def __call__(self, task: Task) -> Columns:
        out = np.empty((2, len(task.origins), len(task.horizons)))
        style, count = self.parameters[1:], len(task.horizons)
        for i in range(len(task.origins)):
            # Copies: a view would let the function alter the data, or reach past the window.
            window = task.origins.series(i)
            if style == ["horizons"]:
                out[:, i] = self._read(self.user(window.copy(), task.horizons), count)
            elif style:
                for j, horizon in enumerate(task.horizons):
                    answer = self._paired(self.user(window.copy(), horizon), 1)
                    out[:, i, j : j + 1] = self._read(answer, 1)
            else:
                out[:, i] = self._read(self._paired(self.user(window.copy()), count), count)
        return {"forecast": out[0], "forecast_sd": out[1]}

    def _paired(self, answer: Any, count: int) -> Any:
        """From a function that is not given `horizons`, two numbers need not be two horizons."""
        if isinstance(answer, list) and len(answer) == 2:
            return tuple(answer)
        if count == 2 and getattr(answer, "size", None) == 2:
            raise JobError(
                f"the model {self.name} returned two numbers, which could be two horizons or a "
                "forecast and its standard deviation. Return the tuple (forecast, standard "
                "deviation), or take the argument `horizons`."
            )
        return answer

    def _read(self, answer: Any, count: int) -> Array:
        """The forecasts and their standard deviations, as two rows."""
        parts = answer if isinstance(answer, tuple) else (answer, np.nan)
        try:
            if answer is None or len(parts) != 2:
                raise TypeError
            rows = np.array([np.broadcast_to(np.asarray(part, float), count) for part in parts])
        except (TypeError, ValueError):
            raise JobError(f"the model {self.name} returned {answer!r}. {_CONTRACT}") from None
        if (rows[1] < 0).any():
            raise JobError(
                f"the model {self.name} returned a negative standard deviation ({answer!r}). "
                f"{_CONTRACT} For a forecast at each horizon, take the argument `horizons` and "
                "return a list."
            )
        return rows
