import json

import pytest
from cases import REFERENCE

import lncg_fermion as lf
from lncg_fermion.cli.main import main

FILE = str(REFERENCE / "so3_m4.json")
KEYS = {
    *("format", "version", "method", "group", "encoding", "vertices", "rotations", "objective"),
    *("start_objective", "upper_bound", "certified", "relaxed_energy", "relaxed_energy_error"),
    *("qubits", "settings", "shots", "seed", "seconds"),
}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def as_json(*arguments):
        assert main([*arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return as_json


def test_the_demo_gains_through_the_circuit(run):
    found = run("demo")
    assert (found["qubits"], found["encoding"], found["settings"]) == (18, "jordan-wigner", 9)
    assert found["start_objective"] < 0.3 * found["upper_bound"]
    assert found["objective"] > 0.95 * found["upper_bound"]


def test_the_json_has_every_key_and_the_result_has_them_as_attributes(run):
    found = run("solve", FILE, "--method", "sdp", "-o", "a.json", "--plot", "a.png")
    assert found.keys() >= KEYS
    assert found["qubits"] is found["relaxed_energy"] is found["start_objective"] is None
    assert all(hasattr(lf.load_result("a.json"), key) for key in KEYS)
    again = run(
        "solve", FILE, "--start", "a.json", "--vertices", "0-3", "--shots", "0", "--time", "0"
    )
    assert again["relaxed_energy"] == pytest.approx(found["objective"], rel=1e-5)


def test_flags_reach_the_solver(run):
    flags = ["--method", "evolve", "--start", "identity", "--no-normalize", "--rounding", "gram"]
    assert run("solve", FILE, *flags)["objective"] == pytest.approx(6.701164, rel=1e-5)


def test_the_report_is_a_table(capsys):
    assert main(["solve", FILE, "--encoding", "even"]) == 0
    printed = capsys.readouterr().out
    assert all(
        name in printed
        for name in (
            "qubits",
            "settings",
            "shots",
            "start objective",
            "+/-",
            "rounded objective",
            "upper bound",
        )
    )


def test_export_run_and_analyze_equal_solve(run):
    flags = ["--method", "variational", "--device", "willow", "--seed", "1"]
    assert len(run("export", FILE, "--out", "job", *flags)["circuits"]) == 9
    assert run("run", "job")["sampled"] == 9
    assert run("analyze", "job")["objective"] == pytest.approx(
        run("solve", FILE, *flags)["objective"], rel=1e-3
    )
    assert main(["analyze", "job", "-o", "job/job.json"]) == 2


def test_resources_and_compare_print_json(run):
    assert run("resources", FILE, "--encoding", "even")["two_qubit_gates_per_edge"] == 15
    assert [
        row["method"] for row in run("compare", FILE, "--methods", "sdp,eigenstate")["rows"]
    ] == ["sdp", "eigenstate"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "missing.g2o"], "missing.g2o"),
        (["solve", FILE, "--shots", "many"], "--shots"),
        (["solve", FILE, "--time", "nan"], "time"),
        (["solve", FILE, "--start", "best"], "--start"),
        (["solve", FILE, "--vertices", "77"], "no vertex"),
        (["solve", FILE, "-o", FILE], "input file"),
        (["solve", FILE, "--plot", "a.doc"], "suffix"),
        (["resources", FILE, "--method", "sdp"], "no circuits"),
        (["analyze", "nowhere"], "job.json"),
        (["study", "anneal", "--out", "x", "--instances", "0"], "instances"),
        ([], "COMMAND"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(arguments, cause, capsys):
    assert main(arguments) == 2
    captured = capsys.readouterr()
    assert (captured.out, captured.err.count("\n"), cause in captured.err) == ("", 1, True)
