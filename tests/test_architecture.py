"""The architecture page's walk is the way that an anneal really takes."""

import re
import sys
from pathlib import Path

import pytest
from cases import ROOT

import lncg_fermion as lf

PACKAGE = str(Path(lf.__file__).parent)


@pytest.fixture(scope="module")
def calls():
    """Each function's first call in a plain anneal: its name and file, and those of its callers."""

    def named(frame):
        path = frame.f_code.co_filename.removeprefix(PACKAGE)
        return frame.f_code.co_qualname, Path(path).as_posix().lstrip("/")

    def record(frame, event, _):
        is_own_call = event == "call" and frame.f_code.co_filename.startswith(PACKAGE)
        if is_own_call and (own := named(frame)) not in found:
            found[own] = []
            while frame := frame.f_back:
                found[own].append(named(frame))

    problem, found, before = lf.random_synchronization(3, seed=1), {}, sys.getprofile()
    lf.solve(problem, "anneal", seed=1)  # Imports run code too, so they are done first.
    sys.setprofile(record)
    try:
        lf.solve(problem, "anneal", seed=1)
    finally:
        sys.setprofile(before)
    return found


def test_an_anneal_calls_the_pages_functions_in_its_order_and_nesting(calls):
    page = (ROOT / "docs" / "architecture.md").read_text()
    rows = re.findall(r"^( *)([\w.]+) +(\S+\.py)", page.split("```")[1], re.MULTILINE)
    walk = [(len(indent) // 2, (name, path)) for indent, name, path in rows]
    listed = {function for _, function in walk}
    assert len(listed) > 20
    assert walk == [(len(listed & set(calls[each])), each) for each in calls if each in listed]


def test_a_plain_anneal_meets_no_file_format_and_no_model_of_false_edges(calls):
    detours = ("formats/", "classical/robust/", "runs/reweighting.py", "runs/figures.py")
    assert not [function for function in calls if function[1].startswith(detours)]
