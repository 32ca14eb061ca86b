"""The manual's examples and the notebooks run.

On a page, ``python`` blocks run in order in one namespace, and ``console`` blocks run their lncg
commands. A block under ``<!-- file: NAME -->`` is saved by that name first.
"""

import re
import shlex

import nbformat
import pytest
from cases import ROOT
from nbclient import NotebookClient

from lncg_fermion.cli.main import main

BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\S*)\n(.*?)```", re.DOTALL)
PAGES = [
    path
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if re.search("```(python|console)", path.read_text())
]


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


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_was_saved_with_outputs_and_runs(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
