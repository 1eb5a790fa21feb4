"""Which modules are the user's own, and which are libraries."""

import functools
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

# A function of theirs may be passed as it is, but their insides are never the user's.
_FOUNDATIONS = {"numba", "numpy", "pandas", "roughdist", "scipy"}
_INSTALLED = {"site-packages", "dist-packages"}


def is_own(module: str, home: str) -> bool:
    """Whatever is not installed is the user's, and so is `home`, the package of their function."""
    package = module.partition(".")[0]
    if package in _FOUNDATIONS or package in sys.builtin_module_names:
        return False
    location = _location(package)
    if location is None:
        return True
    if _INSTALLED & set(location.parts):
        return package == home
    return not location.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())


def is_importable(module: str) -> bool:
    """Whether pickle would send its functions by name, for a worker to import."""
    return module != "__main__" and module in sys.modules


def public_name(module: str, name: str) -> str:
    """Without the private modules, which a library renames from one release to the next."""
    return f"{module.partition('._')[0]}.{name}"


@functools.cache
def _location(package: str) -> Path | None:
    if package in ("__main__", "__mp_main__"):
        return None
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    if spec.origin == "frozen":
        return Path(sysconfig.get_path("stdlib")).resolve()
    paths = [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
    return Path(paths[0]).resolve() if paths else None
