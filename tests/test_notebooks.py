"""The notebooks run in an empty folder, with the extras that they name, and were saved cleanly."""

import ast
import configparser
import os
import re
import sys
from functools import cache
from importlib.metadata import packages_distributions

import nbformat
import pytest
from cases import ROOT
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
# The kernel is shared, so what it has loaded says nothing. This records what the package asks for.
BEFORE = """
import importlib, os, unittest.mock, lncg_fermion.support.extras
os.chdir({folder!r})
lncg_fermion.support.extras.importlib = unittest.mock.Mock(wraps=importlib)
%reset -f
"""
AFTER = """
from lncg_fermion.support.extras import importlib
print(*(call.args[0] for call in importlib.import_module.call_args_list), "lncg_fermion")
"""


@cache
def extra_by_module():
    """Return the extra that installs each top-level module, or None if it needs none."""
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    lists = {**setup["options.extras_require"], None: setup["options"]["install_requires"]}
    extras = {
        re.match(r"[\w-]+", requirement)[0].lower(): extra
        for extra, requirements in lists.items()
        for requirement in requirements.split()
    }
    found = dict.fromkeys([*sys.stdlib_module_names, "lncg_fermion"])
    for module, packages in packages_distributions().items():
        for name in {package.lower().replace("_", "-") for package in packages} & extras.keys():
            found[module] = extras[name]
    return found


def imported_modules(code):
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def named_extras(notebook):
    """Return the extras in the pip command that stands in the notebook's first cell."""
    (listed,) = re.findall(r'pip install "PATH(?:\[(.*?)\])?"', notebook.cells[0].source)
    return set(listed.split(",")) - {""}


@pytest.fixture(scope="module")
def kernel():
    """One kernel for all notebooks, since loading Cirq takes longer than most of them."""
    manager = AsyncKernelManager()
    run_sync(manager.start_kernel)(env={k: v for k, v in os.environ.items() if k != "MPLBACKEND"})
    yield manager
    run_sync(manager.shutdown_kernel)(now=True)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_in_an_empty_folder_and_needs_the_extras_it_names(path, kernel, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    named = named_extras(notebook)
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert not re.search(r"""__file__|__path__|["'](/|~|\.\.)\S*/""", code), "it looks elsewhere"

    notebook.cells.insert(0, nbformat.v4.new_code_cell(BEFORE.format(folder=str(tmp_path))))
    notebook.cells.append(nbformat.v4.new_code_cell(AFTER))
    client = NotebookClient(notebook, km=kernel, timeout=300, coalesce_streams=True)
    client.execute()
    client.kc.stop_channels()
    assert not list(tmp_path.iterdir()), "a notebook leaves no files behind"

    modules = [*imported_modules(code), *notebook.cells[-1].outputs[0].text.split()]
    assert {extra_by_module()[module.split(".")[0]] for module in modules} - {None} == named


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_was_saved_after_one_clean_run(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    texts = [output.get("text") or output.get("data", {}).get("text/plain") for output in outputs]

    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("traceback" in output or output.get("name") == "stderr" for output in outputs)
    assert not re.search(r"(?<!\w)/\w+/\w+", " ".join(filter(None, texts))), "it shows a path"
