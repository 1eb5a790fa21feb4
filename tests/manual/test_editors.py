"""What an editor knows of the installed wheel, and what every public docstring holds."""

import inspect
import os
import re
import subprocess
import sys
import zipfile

import pytest
import support

import roughdist as rd

FUNCTIONS = {
    prefix + name: getattr(module, name)
    for prefix, module in {
        "": rd,
        "plot.": rd.plot,
        "simulate.": rd.simulate,
        "spectra.": rd.spectra,
    }.items()
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}
MISSPELT = [
    "rd.fitt",
    "rd.plot.heatmapp",
    "rd.fit([1.0], method='ml')",
    "rd.read_panel('rv.csv', knd='variance')",
    "rd.ingest('rv.csv', 'rv.zarr', knd='variance')",
    "rd.update('results.zarr', 'rv.csv', knd='variance')",
]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_gives_each_parameter_the_result_and_an_example(name):
    function, text = FUNCTIONS[name], inspect.getdoc(FUNCTIONS[name])
    signature = inspect.signature(function)
    described = {
        word
        for line in re.findall(r"^\**(\w+(?:, \w+)*)$", text, re.M)
        for word in line.split(", ")
    }
    assert set(signature.parameters) <= described
    assert "Returns\n---" in text or signature.return_annotation is None
    assert re.search(r"Examples\n-+\n.*>>> ", text, re.S)


def test_importing_loads_no_numerical_library():
    code = "import roughdist, sys; print({'numpy', 'pandas', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.slow
def test_the_wheel_shows_every_signature_and_refuses_misspellings(tmp_path):
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(support.ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    lines = ["import roughdist as rd", *MISSPELT, *(f"reveal_type(rd.{n})" for n in FUNCTIONS)]
    (tmp_path / "user.py").write_text("\n".join(lines))
    said = subprocess.run(
        [sys.executable, "-m", "mypy", "--ignore-missing-imports", "user.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    ).stdout
    refused = {lines[int(n) - 1] for n in re.findall(r"^user.py:(\d+): error", said, re.M)}
    assert refused == set(MISSPELT), said
    revealed = dict(zip(FUNCTIONS, re.findall(r'Revealed type is "(.*)"', said), strict=True))
    assert {
        n for n, text in revealed.items() if not text.startswith(("def (", "Overload("))
    } == set()
    # pandas ships no types, so without pandas-stubs its classes are Any.
    vague = {n for n, text in revealed.items() if re.search(r"-> Any$|\*\*\w+: Any", text)}
    assert vague <= {"movers", "replicate"}
