"""The manual's examples run, its links lead somewhere, and its tables are complete.

A page's `python` blocks and the `roughdist` lines of its `sh` blocks run in order, in a folder
that holds rv.csv and today.csv. A `toml` block becomes study.toml. `text` blocks only illustrate.
"""

import re
import shlex

import pytest
import support

import roughdist as rd
from roughdist.analyses.engine.variables import VARIABLES
from roughdist.estimators.table import METHODS
from roughdist.flags import Flag

DOCS = support.ROOT / "docs"
PAGES = [support.ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
PANEL = rd.simulate.fou(701, hurst=0.15, kappa=5, mean=-4.5, assets=["AAA", "BBB", "CCC"])


def examples(page):
    blocks = re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return [(kind, text) for kind, text in blocks if kind != "sh" or text.startswith("roughdist ")]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    support.write_variances("rv.csv", PANEL[:, :-1])
    support.write_variances("today.csv", PANEL[:, -1:])
    names = {}
    for kind, text in examples(page):
        if kind == "python":
            exec(compile(text, str(page), "exec"), names)
        elif kind == "toml":
            (tmp_path / "study.toml").write_text(text)
        else:
            for line in text.splitlines():
                code, _, error = command(*shlex.split(line, comments=True)[1:])
                assert code == 0, error


@pytest.mark.parametrize(
    "page", [*PAGES, support.ROOT / "deploy" / "README.md"], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_method_option_variable_and_flag_is_documented():
    options = {option for method in METHODS.values() for option in method.options}
    wanted = {
        "methods.md": {*METHODS, *options},
        "results.md backtests.md tests.md cleaning.md universe.md": {*VARIABLES, *Flag.__members__},
    }
    for pages, names in wanted.items():
        text = "".join((DOCS / page).read_text("utf-8") for page in pages.split())
        assert {name for name in names if f"`{name}`" not in text} == set()
