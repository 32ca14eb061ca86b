"""What a new user meets: interrupts, logs, full disks, and what the report may claim."""

import os
import subprocess
import sys

import numpy as np
import pytest
import scs
from cases import ROOT

import lncg_fermion as lf
from lncg_fermion.cli.main import main
from lncg_fermion.support import progress

FILE = str(ROOT / "tests" / "reference" / "so3_m4.json")


@pytest.mark.parametrize("command", [["solve", "--method", "sdp"], ["compare"]])
def test_an_interrupt_that_scs_swallows_ends_the_run_with_130(command, monkeypatch, capsys):
    real = scs.SCS.solve

    def interrupted(*arguments, **keywords):
        found = real(*arguments, **keywords)
        found["info"] |= {"status_val": scs.SIGINT, "status": "interrupted"}
        return found

    monkeypatch.setattr("lncg_fermion.classical.sdp._INTERIOR_POINT_SIZE", 0)
    monkeypatch.setattr(scs.SCS, "solve", interrupted)
    assert main([command[0], FILE, *command[1:]]) == 130
    assert "interrupted" in capsys.readouterr().err


def test_a_log_gets_whole_lines_and_no_escape_codes(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    assert main(["solve", FILE, "--steps", "2"]) == 0
    log = capsys.readouterr().err
    assert "measuring: 1 of 9 done\n" in log
    assert not {"\r", "\x1b"} & set(log)


def test_a_warning_is_printed_once(capsys):
    assert main(["resources", FILE, "--device", "willow", "--steps", "4"]) == 0
    assert "".join(capsys.readouterr()).count("too deep") == 1


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_standard_output_gives_one_message_and_the_answer_is_saved(tmp_path):
    command = ["solve", FILE, "--method", "low-rank", "-o", str(tmp_path / "r.json")]
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "lncg_fermion", *command],
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert lf.load_result(tmp_path / "r.json").certified


def test_an_unproved_bound_certifies_nothing():
    result = lf.solve(lf.load(FILE), "low-rank")
    text = str(type(result)(**vars(result) | {"bound_is_proved": False, "certified": False}))
    assert "not proved" in text
    assert "yes" not in text


def test_a_heavy_edge_does_not_hide_the_gap_of_the_others():
    problem = lf.random_synchronization(5, noise=0.1, seed=1)
    costs = dict(zip(map(tuple, problem.edges.tolist()), problem.costs, strict=True))
    costs[0, 5] = 1e9 * np.eye(3)
    result = lf.evaluate(lf.Problem(costs), np.tile(np.eye(3), (6, 1, 1)))
    assert not result.certified
    assert f"the gap is {result.gap:.3g}" in str(result)
    assert "lighter ones" in str(result)
