"""A user's own model: a plain function of the trailing window."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.errors import InputError, JobError
from roughdist.forecasts.task import Task
from roughdist.user_code.function import UserFunction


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
        """Tells this model from an edited one, by its code and its bound values."""
        return self.user.settings["code"]

    def __call__(self, task: Task) -> Columns:
        out = np.empty((2, len(task.origins), len(task.horizons)))
        style = self.parameters[1:]
        for i in range(len(task.origins)):
            # Copies: a view would let the function alter the data, or reach past the window.
            window = task.origins.series(i)
            if style and style != ["horizons"]:
                for j, horizon in enumerate(task.horizons):
                    out[:, i, j : j + 1] = self._ask(1, window.copy(), horizon)
            else:
                extra = [task.horizons] if style else []
                out[:, i] = self._ask(len(task.horizons), window.copy(), *extra)
        return {"forecast": out[0], "forecast_sd": out[1]}

    def _ask(self, count: int, *arguments: Any) -> Array:
        answer = self.user(*arguments)
        parts = answer if isinstance(answer, tuple) else (answer, np.nan)
        try:
            if answer is None or len(parts) != 2:
                raise TypeError
            return np.array([np.broadcast_to(np.asarray(part, float), count) for part in parts])
        except (TypeError, ValueError):
            raise JobError(
                f"the model {self.name} returned {answer!r}. It must return a forecast of log "
                "volatility, or the tuple (forecast, standard deviation)."
            ) from None
