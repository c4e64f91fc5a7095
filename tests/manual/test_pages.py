"""Runs the code of each page, and compares the output that the page shows.

With HDEOO_REWRITE_MANUAL=1, it writes the outputs and the figures into the pages instead.
"""

import json
import os
import re
import shutil

import pytest

from manual import pages, shown
from support import ROOT, python

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
REWRITE = bool(os.environ.get("HDEOO_REWRITE_MANUAL"))
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def rewrite(page, text, outputs):
    for block, printed in reversed(outputs):
        start, end = block.span
        text = text[:start] + shown.excerpt(printed, block.text) + text[end:]
    page.write_text(text, "utf-8")


@pytest.mark.slow
@pytest.mark.fixed_seeds
@each_page
def test_page(page, tmp_path):
    text, saved = page.read_text("utf-8"), tmp_path / "outputs.json"
    if "import numba" in text:
        pytest.importorskip("numba")
    done = python(pages.__file__, page, saved, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    blocks = [block for block in pages.blocks(text) if block.language == "text"]
    outputs = list(zip(blocks, json.loads(saved.read_text()), strict=True))
    # The figures in a folder with the page's name are those that its code draws.
    for figure in map(page.parent.joinpath, re.findall(rf"\((figures/{page.stem}/.*?)\)", text)):
        (drawn,) = tmp_path.rglob(figure.name)
        if REWRITE:
            figure.parent.mkdir(exist_ok=True)
            shutil.copyfile(drawn, figure)
    if REWRITE:
        return rewrite(page, text, outputs)
    for block, printed in outputs:
        assert shown.matches(block.text, printed, block.tolerances), (
            f"{page.name}:{block.line + 1} shows\n{block.text}\nbut its code printed\n{printed}\n"
            "If that is right, run: make docs-outputs"
        )


@each_page
def test_links(page):
    for link in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize(
    ("page_has", "printed", "tolerances", "is_match"),
    [
        ("value 1.25", "value 1.26", "", True),
        ("value 1.25", "value 1.27", "", False),
        ("value 0.1", "value 0.15", "", False),
        ("value 1.25", "worth 1.25", "within: any", False),
        ("value 1.25", "value nan", "within: any", False),
        ("value 1.25", "value 1.25\nhint", "", False),
        ("value 2", "value 1.9999", "within: 1e-3", True),
        ("value 200.5", "value 203.5", "within: 1e-3 or 1%", False),
        ("[ 0.5  1. ]", "[-1e-9 1.]", "within: 0.6", True),
        ("groups 2", "groups 3", "within: any", False),
        ("calls 1,000 in 0.1 s", "calls 990 in 12.0 s", "within: 0; calls: 2%", True),
        ("calls 1,000", "calls 900", "within: 0; calls: 2%", False),
        ("1,200,0.5,0.01,", "1,201,0.5,0.01,", "within: 1%", False),
        ("1,200,0.5,0.01,", "1,200,0.5,2e-05,", "", True),
        ("a\n...", "a\nb\nc", "", True),
        ("...\nb", "a\nb\nc", "", False),
    ],
)
def test_comparison(page_has, printed, tolerances, is_match):
    assert shown.matches(page_has, printed, tolerances) == is_match
