"""The site's build draws mathematics, needs no network, and fails on a stale pointer into code."""

import re
import subprocess
import sys

import pytest

from support import ROOT

MODULE = "class Store:\n    size = 1\n\n    def build(self): ...\n"


def built(folder, page):
    """Builds one page with the manual's own settings, beside a module that it may point to."""
    (folder / "docs").mkdir()
    (folder / "docs" / "index.md").write_text(page)
    (folder / "store.py").write_text(MODULE)
    script = (
        "import logging, sys\n"
        "from mkdocs.commands.build import build\n"
        "from mkdocs.config import load_config\n"
        "logging.getLogger('mkdocs').addHandler(logging.StreamHandler())\n"
        "docs, site = sys.argv[1:]\n"
        "build(load_config('mkdocs.yml', docs_dir=docs, site_dir=site, nav=['index.md']))"
    )
    command = [sys.executable, "-c", script, folder / "docs", folder / "site"]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.slow
def test_a_page_gets_its_mathematics_and_its_line_of_code_without_a_network(tmp_path):
    done = built(tmp_path, "$$\n\\frac{a}{b}\n$$\n\n[`Store.build`](../store.py)\n")
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "site" / "index.html").read_text("utf-8")
    assert "<mfrac>" in page
    assert 'href="source/store.py.html#__codelineno-0-4"' in page
    assert 'id="__codelineno-0-4"' in (tmp_path / "site/source/store.py.html").read_text("utf-8")
    loaded = re.findall(r'<(?:script|link|img)\b[^>]*\b(?:src|href)="([^"]+)"', page)
    assert loaded
    assert [address for address in loaded if "//" in address] == []


@pytest.mark.slow
def test_the_build_fails_and_names_each_stale_pointer_and_unknown_command(tmp_path):
    done = built(tmp_path, "[`Store.charge`](../store.py) [gone](../gone.py) $\\nonsense$\n")
    assert done.returncode != 0
    for words in ("defines no Store.charge", "gone.py", "\\nonsense is unknown"):
        assert words in done.stderr


def test_each_section_of_equations_names_its_code_and_its_source():
    page = (ROOT / "docs" / "formulation.md").read_text("utf-8")
    sections = [each for each in re.split(r"^#+ ", page, flags=re.MULTILINE) if "$$" in each]
    pointers = re.compile(r"^- Code: \[`[\w.]+`\]\(\.\./.+\n- Source: ", re.MULTILINE)
    assert sections
    assert [each.splitlines()[0] for each in sections if not pointers.search(each)] == []
