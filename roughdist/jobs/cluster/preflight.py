"""Before any work: has the cluster this Python and this roughdist, and can it reach the store?"""

import warnings
from collections.abc import Callable
from typing import Any

from distributed import Client

from roughdist import __version__
from roughdist.errors import JobError, RoughdistError, some
from roughdist.jobs.storage.location import JOB, Place
from roughdist.jobs.storage.lock import Claim

# Dask's own version check leaves these out.
_WATCHED = ("numba", "xarray", "zarr")


def check_python(client: Client) -> None:
    """Ask without sending code: one minor version's bytecode can crash another."""
    found: Any = client.get_versions()
    here = _python(found["client"])
    workers = {f"the worker {address}": versions for address, versions in found["workers"].items()}
    for name, versions in {"the scheduler": found["scheduler"], **workers}.items():
        if _python(versions) != here:
            raise JobError(
                f"{name} has Python {_python(versions)}, and this client has Python {here}. "
                "Dask needs one minor version throughout: change the client's, or that of the "
                "cluster's image or environment."
            )


def _python(versions: Any) -> str:
    return ".".join(versions["host"]["python"].split(".")[:2])


def check_workers(client: Client, claim: Claim) -> None:
    """Call after `check_python`."""
    report = _version_reporter()
    here = report()
    found = {"the scheduler": client.run_on_scheduler(report)} | _on_workers(client, report)
    for name, versions in found.items():
        if versions["roughdist"] != __version__:
            raise JobError(
                f"{name} has roughdist {versions['roughdist']}, and this client has "
                f"{__version__}. Install the same version there: in the cluster's image, or in "
                "the environment that its jobs start from."
            )
    for library in _WATCHED:
        others = {versions[library] for versions in found.values()} - {here[library]}
        if others:
            warnings.warn(
                f"the cluster has {library} {some(sorted(others))}, and this client has "
                f"{here[library]}. Install the same version everywhere.",
                stacklevel=2,
            )
    problems = _on_workers(client, _reach, claim.place, claim.key, claim.token)
    failed = {name: problem for name, problem in problems.items() if problem}
    if failed:
        raise JobError(
            f"{some(failed, 2)} cannot use the store: {next(iter(failed.values()))}. Put it on a "
            "file system that every worker mounts at the same path, or in object storage "
            "(s3://, gs://, az://) with storage_options that let them write."
        )


def _on_workers(client: Client, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    answers = client.run(function, *arguments, on_error="return")
    # A worker that left in the meantime is no fault of the set-up.
    kept = {
        address: answer for address, answer in answers.items() if not isinstance(answer, OSError)
    }
    for address, answer in kept.items():
        if isinstance(answer, Exception):
            raise JobError(
                f"the worker {address} cannot run roughdist ({type(answer).__name__}: {answer}). "
                "Give it the same Python and packages as this client."
            )
    return {f"the worker {address}": answer for address, answer in kept.items()}


def _version_reporter() -> Callable[[], dict[str, str]]:
    names = ("roughdist", *_WATCHED)

    # Nested, so that it travels by value to a process that has no roughdist.
    def report() -> dict[str, str]:
        import importlib
        import importlib.metadata

        versions = {}
        for name in names:
            try:
                if name == "roughdist":
                    versions[name] = importlib.import_module(name).__version__
                else:
                    versions[name] = importlib.metadata.version(name)
            except ImportError:
                versions[name] = "missing"
        return versions

    return report


def _reach(place: Place, key: str, token: str) -> str | None:
    """What keeps this worker from the store, if anything does."""
    try:
        with place.explained("use"):
            if token.encode() not in (place.get(key) or b""):
                return f"it does not see {place}"
            place.put({f"{JOB}/scratch/probe": b""})
    except RoughdistError as error:
        return str(error)
    return None
