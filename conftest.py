"""How the docstrings' examples run. They may write files, so each gets a folder of its own."""

import pytest


@pytest.fixture(autouse=True)
def _examples_run_in_an_empty_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


def pytest_collection_modifyitems(items):
    for item in items:
        if isinstance(item, pytest.DoctestItem) and "rd.run(" in item.dtest.docstring:
            item.add_marker(pytest.mark.slow)  # it starts a cluster
