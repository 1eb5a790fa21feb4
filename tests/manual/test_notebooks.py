"""The notebooks run, and are saved with outputs. ROUGHDIST_SAVE_NOTEBOOKS=1 saves fresh ones."""

import os
import re

import nbformat
import pytest
import support
from nbclient import NotebookClient

NOTEBOOKS = sorted((support.ROOT / "notebooks").glob("*.ipynb"))
ADDRESS = "http://127.0.0.1:8000"
WIDGET = "application/vnd.jupyter.widget-view+json"

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def shown(cell):
    return [kind for output in cell.outputs for kind in output.get("data", {})]


def save_outputs(executed, path):
    """Without progress bars and notes, which belong to one run on one machine."""
    notebook = nbformat.read(path, 4)
    for cell, ran in zip(code_cells(notebook), code_cells(executed), strict=True):
        cell.execution_count = ran.execution_count
        cell.outputs = [
            output
            for output in ran.outputs
            if output.get("name") != "stderr" and WIDGET not in output.get("data", {})
        ]
    nbformat.write(notebook, path)


@pytest.mark.slow
@each_notebook
def test_the_notebook_runs_and_shows_its_plots_and_progress(path, tmp_path, request, monkeypatch):
    text = path.read_text("utf-8")
    if "Gateway" in text:
        text = text.replace(ADDRESS, request.getfixturevalue("gateway")[0])
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    notebook = nbformat.reads(text, 4)
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in code_cells(notebook):
        assert shown(cell).count("image/png") == cell.source.count("rd.plot.")
        assert (WIDGET in shown(cell)) == ("rd.run(" in cell.source or "rd.update(" in cell.source)
        assert not re.search("Traceback|Warning", str([o.get("text") for o in cell.outputs]))
    if os.environ.get("ROUGHDIST_SAVE_NOTEBOOKS"):
        save_outputs(notebook, path)


@each_notebook
def test_the_notebook_is_saved_with_small_outputs_that_name_no_machine(path):
    cells = code_cells(nbformat.read(path, 4))
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        assert shown(cell).count("image/png") == cell.source.count("rd.plot.")
        texts = [o.get("text") or o["data"]["text/plain"] for o in cell.outputs]
        assert not re.search(r"://|(?<![\w.])/\w+/", " ".join(texts))
    assert path.stat().st_size < 500_000
