"""A digest of a function's code and of every value that the code can reach.

It is the same in every process of one minor version of Python. So it leaves out addresses, file
names, line numbers, docstrings, the order of sets, caches, and the insides of libraries.
"""

import contextlib
import copy
import copyreg
import dis
import enum
import functools
import hashlib
import importlib
import importlib.util
import inspect
import random
import sys
import weakref
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from roughdist.user_code.libraries import is_own, public_name

_DEEPEST = 100  # within Python's limit on recursion
_SCALARS = (type(None), type(...), bool, int, float, complex, str)
# What these hold changes as they are used, or from one process to the next.
_RESTLESS = (
    random.Random,
    np.random.RandomState,
    weakref.WeakKeyDictionary,
    weakref.WeakValueDictionary,
    weakref.WeakSet,
)
# An unseeded generator takes 128 random bits as its seed.
_LARGEST_CHOSEN_SEED = 2**96


class Fingerprint(NamedTuple):
    digest: str
    # The user's own modules that the function draws on.
    modules: frozenset[str]


def fingerprint(function: Any) -> Fingerprint:
    walk = _Walk(_home(function))
    digest = walk.digest((walk.digest(function), walk.module_attributes()))
    return Fingerprint(digest.hex(), frozenset(walk.own_modules))


def _home(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return (getattr(function, "__module__", None) or "").partition(".")[0]


class _Walk:
    def __init__(self, home: str) -> None:
        self.home, self.depth = home, 0
        # Each entry holds its object, so that no other can take its id.
        self.seen: dict[int, tuple[Any, bytes]] = {}
        self.words: set[str] = set()
        self.modules: dict[str, ModuleType] = {}
        self.own_modules: set[str] = set()

    def digest(self, thing: Any) -> bytes:
        if type(thing) in _SCALARS:
            return _hash(repr(thing).encode())
        if type(thing) is bytes:
            return _hash(b"bytes " + thing)
        if id(thing) not in self.seen:
            self.seen[id(thing)] = (thing, _hash(b"a cycle"))
            self.depth += 1
            parts = self._parts(thing) if self.depth < _DEEPEST else []
            self.seen[id(thing)] = (thing, _hash(b"".join(map(self.digest, parts))))
            self.depth -= 1
        return self.seen[id(thing)][1]

    def module_attributes(self) -> dict[str, bytes]:
        """What the code may read from the modules that it holds: the attributes that it names."""
        found: dict[str, bytes] = {}
        while fresh := [pair for pair in self._named_attributes() if pair[0] not in found]:
            found |= {name: self.digest(value) for name, value in fresh}
        return found

    def _named_attributes(self) -> Iterator[tuple[str, Any]]:
        waiting, visited = sorted(self.modules.items()), set(self.modules)
        for name, module in waiting:
            if not self._own(name):
                continue
            for word in sorted(self.words & set(vars(module))):
                value = vars(module)[word]
                if not isinstance(value, ModuleType):
                    if not word.startswith("__"):
                        yield f"{name}.{word}", value
                elif value.__name__ not in visited:
                    visited.add(value.__name__)
                    waiting.append((value.__name__, value))

    def _own(self, module: str | None) -> bool:
        own = is_own(module or "__main__", self.home)
        if own and module:
            self.own_modules.add(module)
        return own

    def _parts(self, thing: Any) -> list[Any]:
        kind = type(thing)
        if kind in (list, tuple):
            return [kind.__name__, *thing]
        if kind is dict:
            return ["dict", *(part for item in thing.items() for part in item)]
        if isinstance(thing, set | frozenset):
            return ["set", *sorted(map(self._in_any_order, thing))]
        if isinstance(thing, CodeType):
            return self._code(thing)
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, ModuleType):
            self.modules[thing.__name__] = thing
            return ["module", thing.__name__]
        if isinstance(thing, type):
            return self._class(thing)
        if isinstance(thing, functools.partial):
            return ["partial", thing.func, thing.args, _by_name(thing.keywords)]
        if isinstance(thing, MethodType):
            return ["method", thing.__func__, thing.__self__]
        return [kind, *self._state(thing)]

    def _in_any_order(self, member: Any) -> bytes:
        """Where a cycle is cut depends on what was seen before, so each member starts alike."""
        if type(member) in _SCALARS:
            return self.digest(member)
        apart = copy.copy(self)
        apart.seen = dict(self.seen)
        return apart.digest(member)

    def _code(self, code: CodeType) -> list[Any]:
        parts: list[Any] = ["code", code.co_names, code.co_exceptiontable, code.co_argcount]
        parts.append(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
        self.words.update(code.co_names)
        for step in dis.get_instructions(code):
            argument = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.arg
            if isinstance(argument, str):  # it may be given to getattr
                self.words.add(argument)
            parts += [step.opname, argument]
        return parts

    def _function(self, function: FunctionType) -> list[Any]:
        own = self._own(function.__globals__.get("__name__"))
        if not own and _is_published(function) and not self._own(function.__module__):
            return [public_name(function.__module__, function.__qualname__)]
        parts = [function.__code__, function.__defaults__, function.__kwdefaults__]
        parts.append(_by_name({k: v for k, v in vars(function).items() if k != "__signature__"}))
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet assigned
                parts.append(cell.cell_contents)
        if own:
            steps = list(_steps(function.__code__))
            read = {s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
            known = (read - {"__name__", "__file__"}) & set(function.__globals__)
            parts.append(_by_name({name: function.__globals__[name] for name in known}))
            self._import(steps, function.__globals__.get("__package__"))
        return parts

    def _import(self, steps: list[dis.Instruction], package: str | None) -> None:
        """Hold the user's modules that a function imports when it runs."""
        for level, _, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with contextlib.suppress(Exception):  # the call will report it
                    name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                    if is_own(name, self.home):
                        self.modules[name] = importlib.import_module(name)

    def _class(self, kind: type) -> list[Any]:
        if not self._own(kind.__module__):
            return [public_name(kind.__module__, kind.__qualname__)]
        # Python keeps notes of its own in a class, some only once it has been pickled.
        members = {
            name: member
            for name, member in vars(kind).items()
            if inspect.isfunction(member) or not (name.startswith("__") or name == "_abc_impl")
        }
        return ["class", kind.__bases__, _by_name(members)]

    def _state(self, thing: Any) -> list[Any]:
        if isinstance(thing, _RESTLESS):
            return []
        if isinstance(thing, np.random.Generator):
            return _seed(thing)
        if isinstance(thing, np.ndarray | np.generic):
            return _array(thing)
        if isinstance(thing, enum.Enum):
            return [thing.name, thing.value]
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        if isinstance(thing, staticmethod | classmethod):
            return [thing.__func__]
        if not self._own(type(thing).__module__):
            if "__wrapped__" in getattr(thing, "__dict__", ()):  # compiled, cached or vectorised
                return [thing.__wrapped__]
            with contextlib.suppress(Exception):
                return _labelled_array(thing)
        return _as_pickled(thing)


def _hash(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=16).digest()


def _by_name(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name in sorted(values, key=str)}


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    """Its instructions, and those of the lambdas, comprehensions and classes inside it."""
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps(constant)


def _is_published(function: FunctionType) -> bool:
    found: Any = sys.modules.get(function.__module__)
    for name in function.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is function


def _seed(generator: np.random.Generator) -> list[Any]:
    seeds: Any = generator.bit_generator.seed_seq
    entropy = getattr(seeds, "entropy", None)
    unseeded = entropy is None or (isinstance(entropy, int) and entropy > _LARGEST_CHOSEN_SEED)
    return [] if unseeded else [entropy, seeds.spawn_key]


def _array(values: Any) -> list[Any]:
    # The bytes of other types hold addresses or padding.
    plain = values.dtype.kind in "biufcmMSU" and values.dtype.char not in "gG"
    mask = np.ma.getmaskarray(values).tobytes() if np.ma.isMaskedArray(values) else None
    content = values.tobytes() if plain else repr(values.tolist())
    if values.dtype.kind == "O":
        content = values.tolist()
    return [str(values.dtype), values.shape, content, mask]


def _labelled_array(thing: Any) -> list[Any]:
    """A frame or the like, by its values and labels: how it lays them out changes with use."""
    if hasattr(type(thing), "coords"):
        return [thing.to_dict(data="array")]
    labels = [getattr(thing, name, None) for name in ("index", "columns")]
    return [np.asarray(thing.__array__()), *(np.asarray(x) for x in labels if np.iterable(x))]


def _as_pickled(thing: Any) -> list[Any]:
    """What pickle would keep of an object. A lock, a file or a connection has nothing."""
    try:
        reduce = copyreg.dispatch_table.get(type(thing))
        reduced = reduce(thing) if reduce else thing.__reduce_ex__(4)
    except Exception:
        return [dict(thing)] if isinstance(thing, Mapping) else []
    if isinstance(reduced, str):  # known by its name, as a ufunc is
        return [getattr(thing, "__module__", None), reduced]
    maker, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    if isinstance(state, dict):
        caches = {
            name
            for name in state
            if isinstance(getattr(type(thing), str(name), None), functools.cached_property)
        }
        state = (
            _by_name({name: value for name, value in state.items() if name not in caches}) or None
        )
    return [maker, arguments, state, list(items or ()), list(pairs or ())]
