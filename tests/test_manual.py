"""The code in docstrings, docs and tutorials runs, and what they point to exists."""

import doctest
import importlib
import re
import runpy
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from PIL import Image

from docs.tools import pages

ROOT = Path(__file__).parents[1]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    ROOT / "tutorials" / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
]
TUTORIALS = sorted(ROOT.glob("tutorials/*.py"))
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("fdml_pl/**/*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def name(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def shown(tmp_path, monkeypatch):
    """Work in an empty folder, and count the axes of the figures that are shown."""
    counts = []

    def show():
        plt.gcf().canvas.draw()
        counts.append(len(plt.gcf().axes))
        plt.close("all")

    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", show)
    yield counts
    plt.close("all")


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples(module):
    results = doctest.testmod(importlib.import_module(module))
    assert results.attempted and not results.failed


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_shows_what_its_code_gives_and_its_links_resolve(page):
    for block in pages.run(page, {"__name__": "__main__"}):
        assert pages.agree(block.match["shown"] or "", block.printed), "Run make figures."
        if block.figure and block.match["image"]:
            with Image.open(page.parent / block.match["image"]) as figure:
                assert figure.text["code"] == block.digest, "Run make figures."
    text = page.read_text(encoding="utf-8")
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text, flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_pages_formulas_are_typeset(page):
    text = page.read_text(encoding="utf-8")
    prose = re.sub(
        r"```.*?```|`[^`\n]*`|\$\$.*?\$\$|\$\S[^$\n]*\$|\]\([^)]*\)", "", text, flags=re.S
    )
    assert not re.findall(r"\b\w[_^]\S*|Tr\[\S*", prose)


def test_an_outdated_output_is_noticed():
    shown = "Verdict(accept=True, copies=12) 0.318 ± 0.003\n"
    assert pages.agree(shown, "Verdict(accept=True, copies=1,204) 0.322 ± 0.003")
    assert not pages.agree(shown, "Verdict(accept=False, copies=12) 0.318 ± 0.003")
    assert not pages.agree(shown, "Verdict(accept=True, copies=12) 0.418 ± 0.003")


@pytest.mark.parametrize("tutorial", TUTORIALS, ids=name)
def test_a_tutorial_checks_itself_draws_and_is_in_the_index(tutorial, shown):
    assert f"({tutorial.name})" in (ROOT / "tutorials" / "README.md").read_text(encoding="utf-8")
    assert "assert " in tutorial.read_text(encoding="utf-8")
    runpy.run_path(str(tutorial), run_name="__main__")
    assert shown and all(shown)
