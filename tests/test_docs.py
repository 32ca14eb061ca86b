"""The manual's examples run, and the manual is complete.

On a page, ``python`` blocks run in order in one namespace, and ``console`` blocks run their lncg
commands. A block under ``<!-- file: NAME -->`` is saved by that name first.
"""

import re
import shlex

import pytest
from cases import ROOT

import lncg_fermion as lf
from lncg_fermion.cli.main import main

BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\S*)\n(.*?)```", re.DOTALL)
PAGES = [
    path
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if re.search("```(python|console)", path.read_text())
]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    namespace = {}
    for name, language, text in BLOCK.findall(page.read_text()):
        if name:
            (tmp_path / name).write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "console":
            for command in re.findall(r"^\$ lncg (.*)", text, re.MULTILINE):
                assert main(shlex.split(command)) == 0, command


def test_the_api_reference_holds_each_public_name_once():
    directive = r"^\.\. (?:auto\w+|py:data):: (\w+)"
    listed = re.findall(directive, (ROOT / "docs/api.rst").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(lf.__all__)


def test_the_index_links_every_page_and_notebook():
    linked = re.findall(r"]\(([^)#]+)", (ROOT / "docs/index.md").read_text())
    pages = {*ROOT.glob("docs/*.md"), *NOTEBOOKS} - {ROOT / "docs/index.md"}
    assert pages <= {(ROOT / "docs" / link).resolve() for link in linked}
