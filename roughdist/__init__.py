"""Measure how rough volatility is, for thousands of tickers at once.

The names in ``__all__`` are the public interface; every other module is internal.
"""

import importlib as _importlib
import typing as _typing

__version__ = "0.1.0"

# Loaded on first use, so that `roughdist --help` imports no numerical library.
_HOMES = {
    "read_panel": "panels.read",
    "sample_panel": "sample",
    "ingest": "panels.ingest",
    "data_quality": "panels.quality",
    "fit": "analyses.fit",
    "rolling": "analyses.fit",
    "larch_sensitivity": "analyses.sensitivity",
    "bianchi": "analyses.bianchi",
    "constancy_test": "analyses.hypotheses",
    "lr_test": "analyses.hypotheses",
    "backtest": "analyses.backtest",
    "score": "analyses.score",
    "league": "analyses.score",
    "flag_names": "flags",
    "run": "jobs.run",
    "update": "jobs.update",
    "status": "jobs.results",
    "open_results": "jobs.results",
    "report": "reports.report",
    "export": "reports.export",
    "replicate": "replication.replicate",
    "RoughdistError": "errors",
    "InputError": "errors",
    "StoreError": "errors",
    "JobError": "errors",
    "DataWarning": "errors",
}
_MODULES = ("plot", "simulate", "spectra")

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> _typing.Any:
    if name in _MODULES:
        return _importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
