from dataclasses import replace
from xml.etree import ElementTree

import pytest

import lncg_fermion as lf
from lncg_fermion.results.report import report_sections


def report_rows(result):
    return [row for section in report_sections(result).values() for row in section]


def rows(**fields):
    result = lf.solve(lf.random_synchronization(3, seed=1), "spectral")
    return dict(report_rows(replace(result, **fields)))


@pytest.mark.parametrize(
    ("energy", "error", "text"),
    [
        (30.30123, 0.2412, "30.30 +/- 0.24"),
        (-123456.7, 1234.0, "-123500 +/- 1200"),
        (3.14159e-12, 2.1e-14, "3.142e-12 +/- 2.1e-14"),
        (51.21989051, None, "51.2199"),
    ],
)
def test_an_energy_has_the_digits_of_its_error(energy, error, text):
    assert rows(relaxed_energy=energy, relaxed_energy_error=error)["relaxed energy"] == text


@pytest.mark.parametrize(
    ("objective", "bound", "texts"),
    [
        (30.7125135, 35.8090014, ("30.71", "35.81")),
        (19.04012789, 19.04526321, ("19.0401", "19.0453")),
        (24.280671234, 24.280671235, ("24.28067", "24.28067")),
        (13359.0, 14135.945, ("13359", "14136")),
        (0.0, 0.0, ("0", "0")),
    ],
)
def test_objectives_have_the_digits_that_tell_them_from_the_bound(objective, bound, texts):
    found = rows(objective=objective, upper_bound=bound)
    assert (found["objective"], found["upper bound"]) == texts


def test_other_figures_have_four_digits_or_those_of_their_errors():
    details = {"rmsd": 1.15181234, "cut_bound": 142.9712, "gain": 2.34567, "gain_error": 0.11}
    found = rows(details=details)
    assert [found[name] for name in ("rmsd", "cut bound")] == ["1.152", "142.971"]
    assert (found["gain"], "gain error" in found) == ("2.35 +/- 0.11", False)


@pytest.mark.parametrize(
    ("shot_error", "text"),
    [(None, "53.5 +/- 8.1 (network)"), (0.24, "53.51 +/- 0.24 (shots) +/- 8.1 (network)")],
)
def test_the_networks_error_stands_beside_the_energy_apart_from_the_shots(shot_error, text):
    details = {"network_error": 8.12}
    found = rows(relaxed_energy=53.512, relaxed_energy_error=shot_error, details=details)
    assert (found["relaxed energy"], "network error" in found) == (text, False)


def test_a_quantum_bound_has_the_digits_that_tell_it_from_the_objective():
    details = {"tight_energy": 24.28191, "quantum_bound": 24.28132}
    found = rows(objective=24.28067, upper_bound=45.0, details=details)
    names = ("objective", "tight energy", "quantum bound")
    assert [found[name] for name in names] == ["24.28067", "24.28191", "24.28132"]


@pytest.mark.parametrize(
    ("m", "start", "names"),
    [
        (32, "sdp", {"start objective", "classical objective (SDP)"}),
        (34, "sdp", {"start objective (low-rank)", "classical objective (low-rank)"}),
        (34, "identity", {"start objective", "classical objective (low-rank)"}),
    ],
)
def test_the_classical_answer_and_the_start_are_named_by_their_method(m, start, names):
    problem = lf.random_synchronization(m, 2, seed=1)
    found = lf.solve(problem, angles=[0.0, 0.0], start=start, simulator="network", seed=1)
    assert names <= dict(report_rows(found)).keys()


@pytest.fixture(scope="module")
def on_device():
    problem = lf.random_synchronization(2, 2, noise=0.1, seed=1)
    return lf.solve(problem, "variational", angles=[0.3, 0.2], device="willow", shots=240, seed=1)


def test_a_devices_report_has_the_answer_first_and_each_row_under_its_heading(on_device):
    blocks = [block.splitlines() for block in str(replace(on_device, notices=())).split("\n\n")]
    labels = {
        heading.rstrip("- "): [line.partition("  ")[0] for line in lines]
        for heading, *lines in blocks
    }
    assert next(iter(labels)) == "Answer"
    assert labels["Answer"] == ["rounded objective", "upper bound", "certified optimal"]
    assert labels["Energy"] == ["relaxed energy", "noiseless energy"]
    assert labels["Entanglement"][0] == "witnessed"
    assert labels["Device"][:3] == ["device", "two qubit gates", "depth"]
    assert not {"Other", "Rounds", "Tensor network"} & labels.keys()


def test_the_html_has_the_texts_notices_headings_and_rows_with_all_of_them_escaped(on_device):
    details = on_device.details | {"observables": {"a&b": {"mean": 1.0, "error": 0.0}}}
    result = replace(on_device, notices=("<script> is a label",), details=details)
    page = ElementTree.fromstring(f"<div>{result._repr_html_()}</div>")
    shown = [" ".join(x.itertext()).split() for x in (*page.iter("p"), *page.iter("tr"))]
    assert shown == [line.rstrip("- ").split() for line in str(result).splitlines() if line]


def test_a_stored_result_with_unknown_keys_opens_and_prints_them_last(on_device, tmp_path):
    unknown = {"new_figure": 0.123456, "new_table": {"a": 1}}
    replace(on_device, details=on_device.details | unknown).save(tmp_path / "result.json")
    found = lf.load_result(tmp_path / "result.json")
    assert found.details == on_device.details | unknown
    assert report_sections(found).popitem() == ("Other", [("new figure", "0.1235")])
