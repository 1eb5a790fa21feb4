import functools
import os
import pickle
import subprocess
import sys
import textwrap

import cloudpickle
import numpy as np
import pytest

from roughdist.user_code.fingerprint import fingerprint
from roughdist.user_code.function import UserFunction, comparable

IMPORTS = """
import collections, dataclasses, datetime, decimal, enum, functools, logging, pathlib, re
import threading, types, typing
import numpy as np, pandas as pd, xarray as xr
"""
# Each holds the digit X somewhere that the function `model` can reach.
HOLDERS = [
    "np.int64(X)",
    "np.float32(X)",
    "np.array([1.0] * 2000 + [X] + [1.0] * 2000)",
    "np.array(['a', X], object)",
    "np.ma.masked_equal([2, 3, 4], X)",
    "np.zeros(6).reshape(X, -1)",
    "np.random.default_rng(X)",
    "X * 1j",
    "b'X'",
    "range(X)",
    "slice(-X, None)",
    "{'a', 'b', 'c', 'X'}",
    "frozenset({('a', 1), ('b', X), ('c', 1)})",
    "[[[[[[[[X]]]]]]]]",
    "dict(sorted({'a': 1, 'b': 2}.items(), reverse=X == 2))",
    "collections.deque([X])",
    "collections.defaultdict(list, days=X)",
    "types.MappingProxyType({'days': X})",
    "types.SimpleNamespace(days=X, lock=threading.Lock(), log=logging.getLogger('a'))",
    "dataclasses.make_dataclass('Config', ['days'])(X)",
    "dataclasses.make_dataclass('Config', ['days'], slots=True)(X)",
    "collections.namedtuple('Config', 'days')(X)",
    "enum.Enum('Speed', 'a b c')(X)",
    "set(enum.Enum('Speed', {'a': 0, 'b': 1, 'c': X}))",
    "type('Config', (), {'days': X})",
    "type('Config', (type('Base', (), {'days': property(lambda self: X)}),), {})()",
    "decimal.Decimal('0.X')",
    "datetime.timedelta(X)",
    "pathlib.PurePath('X.csv')",
    "re.compile('X')",
    "pd.Series([1.0, X])",
    "pd.Series([1.0], ['X'])",
    "pd.DataFrame({'X': [1.0], 'b': ['text']})",
    "pd.Timestamp('200X')",
    "xr.DataArray([1.0], {'lag': [X]})",
    "[np.mean, np.median][X - 2]",
    "[np.median, np.ma.median][X - 2]",
    "[np.exp, np.log][X - 2]",
    "functools.cache(lambda: X)",
    "np.vectorize(lambda x: x * X)",
    "np.poly1d([X, 1])",
]
PROGRAMS = [
    *(f"held = {holder}\ndef model(w): return held" for holder in HOLDERS),
    "def model(w): return w[-X]",
    "def model(w): return w[-1] in {'a', 'b', 'X'}",
    "def model(w): return np.mean(w, **dict(aX=1))",
    "def model(w, days=np.int64(X)): return days",
    "def model(w, *, days=X): return days",
    "def model(w, horizonX): return w",
    "DECAY = X\ndef model(w): return sum(DECAY**j for j in w)",
    "DECAY = X\ndef model(w): return [[lambda: DECAY for _ in w] for _ in w]",
    "model = (lambda held: lambda w: held.days)(types.SimpleNamespace(days=X))",
    "model = functools.partial(lambda w, days: days, days=np.int64(X))",
    "model = functools.partial(np.quantile, q=np.float32(0.X))",
    "def model(w): return model.days\nmodel.days = X",
    "def a(w): return b(w) + X\ndef b(w): return a(w)\ndef model(w): return b(w)",
    "f0 = lambda: X\n"
    + "".join(f"f{i + 1} = lambda: f{i}()\n" for i in range(12))
    + "model = lambda w: f12()",
    "class M:\n def days(self): return X\n def __call__(self, w): return self.days()\nmodel = M()",
    "class M:\n days = X\n @classmethod\n def f(cls, w): return cls.days\nmodel = M.f",
    "class M:\n @staticmethod\n def g(): return X\ndef model(w): return M.g()",
    "config = types.ModuleType('config'); config.days = X\ndef model(w): return config.days",
    "config = types.ModuleType('config'); config.days = X\n"
    "def read(module): return getattr(module, 'days')\ndef model(w): return read(config)",
    "top = types.ModuleType('top'); top.inner = types.ModuleType('top.inner')\n"
    "top.inner.days = X\ndef model(w): return top.inner.days",
]


def defined(program, digit=2):
    names = {"__name__": "__main__"}
    exec(IMPORTS + program.replace("X", str(digit)), names)
    return names["model"]


def digest(program, digit=2):
    return fingerprint(defined(program, digit)).digest


@pytest.mark.parametrize("program", PROGRAMS)
def test_it_follows_every_value_that_the_function_can_reach(program):
    assert digest(program, 2) == digest(program, 2) != digest(program, 3)


@pytest.mark.parametrize(
    "program",
    [
        "UNUSED = X\ndef model(w): return w[-1]",
        "mean = X\ndef model(w): return w.mean()",
        "def model(w):\n 'Version X'\n return w[-1]  # X",
        "def model(w):\n dayX = w[-1]\n return dayX",
        "config = types.ModuleType('config'); config.other = X\ndef model(w): return config.days",
        "rng = np.random.default_rng(); rng.random(X)\ndef model(w): return rng.random()",
        "from numpy.random import normal; normal(size=X)\ndef model(w): return normal()",
        "f = functools.cache(lambda n: n); f(X)\ndef model(w): return f(1)",
        "class M:\n @functools.cached_property\n def n(self): return 1\n"
        " def __call__(self, w): return self.n\nmodel = M()\nif X == 3: model(0)",
        "model = functools.partial(max, **dict([('a', 1), ('b', 2)][:: 2 * X - 5]))",
    ],
)
def test_it_ignores_what_cannot_change_a_result(program):
    assert digest(program, 2) == digest(program, 3)


def test_pickling_leaves_no_trace():
    model = defined("class M:\n def __call__(self, w): return 1\nmodel = M()")
    before = fingerprint(model).digest
    cloudpickle.dumps(model)
    assert fingerprint(model).digest == before


def test_it_follows_the_users_other_modules_however_they_are_imported(tmp_path, monkeypatch):
    (tmp_path / "my_helpers.py").write_text("DAYS = 2\ndef last(w): return w[-DAYS]")
    monkeypatch.syspath_prepend(tmp_path)
    programs = [
        "def model(w):\n from my_helpers import last\n return last(w)",
        "import my_helpers\ndef model(w): return my_helpers.last(w)",
        "from my_helpers import last\ndef model(w): return last(w)",
    ]
    before = list(map(digest, programs))
    sys.modules["my_helpers"].DAYS = 3
    after = list(map(digest, programs))
    del sys.modules["my_helpers"]
    assert len({*before, *after}) == 6


@pytest.mark.slow
def test_it_is_the_same_in_another_process():
    libraries = [
        "import numba\n@numba.njit\ndef model(w): return w[-X]",
        "from scipy.stats import norm, t\nlaw = t(X)\ndef model(w): return norm.cdf(law.ppf(w))",
    ]
    script = f"""
        import pickle, sys
        from roughdist.user_code.fingerprint import fingerprint
        for program in pickle.load(sys.stdin.buffer):
            names = {{"__name__": "__main__"}}
            exec({IMPORTS!r} + program.replace("X", "2"), names)
            print(fingerprint(names["model"]).digest)
    """
    there = subprocess.check_output(
        [sys.executable, "-c", textwrap.dedent(script)],
        input=pickle.dumps(PROGRAMS + libraries),
        env=os.environ | {"PYTHONHASHSEED": "7"},
    )
    here = {program: digest(program) for program in PROGRAMS + libraries}
    assert dict(zip(here, there.decode().split(), strict=True)) == here
    assert all(digest(program, 3) != here[program] for program in libraries)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="it is a digest of 3.11's bytecode")
def test_the_outline_is_what_the_first_release_stored():
    # The "code" in the settings of rd.backtest(models=model) at commit 72b00dc.
    model = defined("DAYS = [X, 0.5]\ndef model(w, *, k=1): return np.mean(w[-DAYS[0]:]) * k")
    assert UserFunction.of(model).settings["code"] == "74ed68ef7d6c802a"


def test_a_store_is_compared_by_the_best_mark_that_it_has():
    def settings(days):
        user = UserFunction.of(functools.partial(np.quantile, q=days))
        return {"backtest": {"models": ["naive", user.settings], "window": 50}}

    def same(stored, wanted):
        old, new = comparable(stored, wanted)
        return old == new

    early = settings(0.5)
    del early["backtest"]["models"][1]["fingerprint"]
    assert same(early, settings(0.5))
    assert not same(early, settings(0.25))
    assert same(settings(np.float32(0.5)), settings(np.float32(0.5)))
    assert not same(settings(np.float32(0.5)), settings(np.float32(0.25)))
