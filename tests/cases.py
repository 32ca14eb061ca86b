"""The reference problems, and the public data where it lies beside the project."""

import json
from pathlib import Path

import pytest

import lncg_fermion as lf

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "tests" / "reference"
DATA = ROOT.parent / "shared" / "data"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data isn't there")


def reference(name):
    return lf.load(REFERENCE / f"{name}.json")


def having(key):
    return [name for name, row in EXPECTED.items() if key in row]


def data_optimum(name):
    return json.loads((DATA / "expected.json").read_text())[name]["optimum"]
