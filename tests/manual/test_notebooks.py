import nbformat
import pytest
import support
from nbclient import NotebookClient

NOTEBOOKS = sorted((support.ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_notebook_runs_and_shows_its_plots_and_progress(path, tmp_path, request, monkeypatch):
    text = path.read_text("utf-8")
    if "Gateway" in text:
        text = text.replace("http://127.0.0.1:8000", request.getfixturevalue("gateway")[0])
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    notebook = nbformat.reads(text, 4)
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    nbformat.write(notebook, tmp_path / path.name)
    for cell in notebook.cells:
        shown = [kind for output in cell.get("outputs", []) for kind in output.get("data", {})]
        if cell.cell_type == "code":
            assert shown.count("image/png") == cell.source.count("rd.plot.")
            assert ("application/vnd.jupyter.widget-view+json" in shown) == (
                "rd.run(" in cell.source or "rd.update(" in cell.source
            )
        assert "Traceback" not in str(cell.get("outputs"))
