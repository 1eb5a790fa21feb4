"""A worker is played by this process, with the module imported afresh or taken away."""

import importlib
import pickle
import sys
import threading

import pytest

import roughdist as rd
from roughdist.user_code import shipping
from roughdist.user_code.function import UserFunction

MODULE = "DAYS = 1\ndef model(window): return window[-DAYS]\n"


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Writes the module `my_model`, and imports it as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(shipping, "_confirmed", set())

    def load(text):
        (tmp_path / "my_model.py").write_text(text)
        sys.modules.pop("my_model", None)
        importlib.invalidate_caches()
        return importlib.import_module("my_model")

    yield load
    sys.modules.pop("my_model", None)


def test_a_worker_with_the_same_module_uses_its_own(module):
    module(MODULE)
    sent = pickle.dumps(UserFunction.of("my_model:model"))
    theirs = module(MODULE)
    assert pickle.loads(sent).function is theirs.model


def test_a_global_that_the_client_set_reaches_the_worker(module):
    module(MODULE).DAYS = 3
    sent = pickle.dumps(UserFunction.of("my_model:model"))
    module(MODULE)
    assert pickle.loads(sent)([10, 20, 30]) == 10


def test_a_worker_with_older_code_or_none_runs_the_clients(module, tmp_path):
    module(MODULE)
    sent = pickle.dumps(UserFunction.of("my_model:model"))
    module("def model(window): return 0")
    assert pickle.loads(sent)([10, 20, 30]) == 30
    (tmp_path / "my_model.py").unlink()
    del sys.modules["my_model"]
    assert pickle.loads(sent)([10, 20, 30]) == 30


def test_a_difference_that_no_copy_can_mend_is_refused(module):
    locked = "import threading\nLOCK, DAYS = threading.Lock(), 1\nmodel = lambda w: (LOCK, DAYS)\n"
    locked += "def outer(window): return model(window)"
    module(locked).DAYS = 3
    sent = pickle.dumps(UserFunction.of("my_model:outer"))
    module(locked)
    with pytest.raises(rd.JobError, match=r"cannot load the model outer .* other values"):
        pickle.loads(sent)([1])


def test_a_function_that_cannot_be_pickled_is_named():
    lock = threading.Lock()
    sent = pickle.dumps(UserFunction.of(lambda window: lock, "mine", "method"))
    with pytest.raises(rd.JobError, match=r"the method mine cannot be sent .*lock"):
        pickle.loads(sent)([1])


@pytest.mark.parametrize(
    ("given", "message"),
    [("math:nothing", "cannot load the method 'math:nothing'"), ("math:pi", "is not a function")],
)
def test_a_wrong_address_is_explained(given, message):
    with pytest.raises(rd.InputError, match=message):
        UserFunction.of(given, role="method")
