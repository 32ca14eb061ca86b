import ast
import inspect
import subprocess
import sys

import networkx
import pytest
from cases import ROOT

import lncg_fermion as lf
from lncg_fermion.runs.options import DECLARATIONS, DEFAULTS, FOR_EVERY_METHOD, Options
from lncg_fermion.solvers.registry import METHODS, method_named

LAYERS = [
    "support",
    "problems",
    "operators",
    "formats",
    "circuits",
    "measurement",
    "simulation",
    "algebra",
    "rounding",
    "classical",
    "hardware",
    "results",
    "fault_tolerant",
    "runs",
    "experiments",
    "solvers",
    "plots",
    "studies",
    "cli",
]


def test_every_public_name_exists_and_has_a_docstring():
    assert all(getattr(lf, name).__doc__ for name in lf.__all__)
    with pytest.raises(AttributeError):
        _ = lf.no_such_name


def test_a_folder_imports_only_from_those_before_it():
    folders = {p.name for p in (ROOT / "lncg_fermion").iterdir() if (p / "__init__.py").exists()}
    assert folders == set(LAYERS)
    for path in (ROOT / "lncg_fermion").glob("*/**/*.py"):
        own = path.relative_to(ROOT).parts[1]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("lncg_fermion."):
                other = node.module.split(".")[1]
                assert LAYERS.index(other) <= LAYERS.index(own), path
                assert {own, other} != {"simulation", "classical"}, path


def test_no_files_import_each_other_in_a_circle():
    graph = networkx.DiGraph()
    for path in (ROOT / "lncg_fermion").rglob("*.py"):
        own = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                graph.add_edge(own, node.module)
                graph.add_edges_from((own, f"{node.module}.{name.name}") for name in node.names)
    assert graph.number_of_edges() > 1000
    assert next(networkx.simple_cycles(graph), None) is None


def test_every_method_is_one_file_and_every_option_has_a_reader():
    files = {p.stem for p in ROOT.glob("lncg_fermion/solvers/methods/[a-z]*.py")}
    assert files == {name.replace("-", "_") for name in METHODS}
    used = {option for name in METHODS for option in method_named(name).options}
    assert used <= DEFAULTS.keys()
    assert DEFAULTS.keys() - used == set(FOR_EVERY_METHOD)


def test_the_architecture_page_lists_the_folders_in_order():
    text = (ROOT / "docs" / "architecture.md").read_text()
    places = [text.index(f"| `{layer}/`") for layer in LAYERS]
    assert places == sorted(places)


def test_the_options_table_agrees_with_the_code_that_reads_it():
    from lncg_fermion.measurement.schemes import SCHEMES
    from lncg_fermion.rounding.rounding import ROUNDINGS

    tables = {"scheme": SCHEMES, "rounding": ROUNDINGS}
    assert all(DECLARATIONS[name].choices == tuple(table) for name, table in tables.items())
    keywords = inspect.signature(lf.solve).parameters
    assert {name: keywords[name].default for name in vars(Options())} == vars(Options())


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("from lncg_fermion.cli.main import build_parser; build_parser()", "numpy"),
        ("import lncg_fermion as lf; lf.solve(lf.max_cut([(0, 1)]), 'low-rank')", "cirq"),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, absent):
    check = f"{code}; import sys; assert {absent!r} not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize(
    ("module", "extra", "options"),
    [("tenpy", "mps", {"method": "mps"}), ("cirq_google", "google", {"device": "willow"})],
)
def test_a_missing_extra_is_named(monkeypatch, module, extra, options):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(lf.MissingExtraError, match=f"'{extra}' extra"):
        lf.solve(lf.random_synchronization(3, seed=1), **options)
