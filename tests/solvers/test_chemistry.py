"""The Hamiltonian in chemistry codes, and their RDMs, against PySCF and the exact engine."""

import functools
import itertools
import json
import math
import re
import sys
import tempfile
import tracemalloc

import networkx
import numpy as np
import openfermion
import pytest
from pyscf import ao2mo, cc, ci, fci, mp
from pyscf.tools import fcidump

import lncg_fermion as lf
from lncg_fermion.cli.main import main
from lncg_fermion.solvers.methods import ccsd


def weighted_path(weights, n=3, group="SO"):
    edges = [(v, v + 1) for v in range(len(weights))]
    plain = lf.random_synchronization(len(edges) + 1, n, 0.1, group=group, graph=edges, seed=1)
    return lf.Problem(zip(edges, plain.costs * np.reshape(weights, (-1, 1, 1)), strict=True), group)


SIX = lf.random_synchronization(6, 3, 0.2, seed=1)
FOUR = lf.random_synchronization(4, 3, 0.2, seed=1)
EXACT = {
    "SO(2)": lf.random_synchronization(4, 2, 0.3, seed=1),
    "SO(3)": FOUR,
    "O(2)": lf.random_synchronization(3, 2, 0.3, group="O", seed=1),
    "path": weighted_path([1, 0.1, 0.1]),
}


def read_fcidump(path):
    """Return the header's numbers and the dense integrals, by the format's own definition."""
    header, body = path.read_text().split("&END")
    numbers = {name: int(value) for name, value in re.findall(r"(\w+)=(\d+)", header)}
    integrals, seen = np.zeros((numbers["NORB"],) * 4), set()
    *rows, constant = (line.split() for line in body.strip().splitlines())
    assert [float(word) for word in constant] == [0] * 5
    for value, *orbitals in rows:
        p, q, r, s = (int(word) - 1 for word in orbitals)
        images = {(*x, *y) for x in ((p, q), (q, p)) for y in ((r, s), (s, r))}
        images |= {(*image[2:], *image[:2]) for image in images}
        assert min(p, q, r, s) >= 0
        assert not images & seen
        seen |= images
        integrals[tuple(np.array(list(images)).T)] = float(value)
    return numbers, integrals


def ground_energy(integrals, electrons):
    """Diagonalize among all determinants, whatever the number of electrons on each vertex."""
    size, count = len(integrals), math.comb(len(integrals), electrons)
    no_field = np.zeros((size, size))
    matrix = fci.direct_spin1.pspace(no_field, integrals, size, (electrons, 0), np=count)[1]
    return np.linalg.eigvalsh(matrix)[0]


@functools.cache
def full_ci(problem):
    with tempfile.TemporaryDirectory() as folder:
        lf.write_fcidump(problem, f"{folder}/FCIDUMP")
        data = fcidump.read(f"{folder}/FCIDUMP", verbose=False)
    size, electrons = data["NORB"], (data["NELEC"], (data["NELEC"] - data["MS2"]) // 2)
    energy, vector = fci.direct_spin1.kernel(
        data["H1"], data["H2"], size, electrons, ecore=data["ECORE"], tol=1e-13, max_cycle=500
    )
    return energy, fci.direct_spin1.make_rdm12(vector, size, electrons)


@pytest.fixture
def rdms():
    return full_ci(FOUR)[1]


@pytest.mark.parametrize(("n", "group"), [(1, "SO"), (1, "O"), (3, "SO"), (2, "O"), (5, "SO")])
def test_the_integrals_are_those_of_minus_the_interaction_operator(n, group):
    problem = lf.random_synchronization(2 if n == 5 else 3, n, 0.5, group=group, seed=n)
    one, two = lf.molecular_integrals(problem)
    expected = -2 * lf.interaction_hamiltonian(problem).two_body_tensor.transpose(0, 3, 1, 2)
    np.testing.assert_allclose(two, expected, atol=1e-13)
    assert one.shape == two.shape[:2]
    assert not one.any()


@pytest.mark.parametrize("name", EXACT)
def test_full_ci_on_the_file_finds_the_top_state(name):
    problem = EXACT[name]
    top, (energy, pair) = lf.top_eigenstate(problem), full_ci(problem)
    assert -energy == pytest.approx(top.energy, abs=1e-8)
    found = lf.rdm_marginals(problem, pair)
    np.testing.assert_allclose(found.edge_blocks, top.marginals("pairs").edge_blocks, atol=1e-5)
    assert lf.evaluate(problem, pair).relaxed_energy == pytest.approx(top.energy, abs=1e-8)


@pytest.mark.parametrize(
    ("problem", "needs_penalty"),
    [
        (EXACT["path"], True),
        # From its own first guess, PySCF's FCI stays in a lower parity sector of this one.
        (lf.random_synchronization(3, 2, 0.3, group="O", seed=0), False),
        (weighted_path([100, 0, -1], n=2), False),
        (lf.max_cut(networkx.complete_graph(4)), False),
        (lf.Problem({(0, 1): np.eye(3)}, vertices=range(3)), False),
    ],
)
def test_the_files_ground_state_is_the_top_state_whatever_the_weights(
    problem, needs_penalty, tmp_path
):
    lf.write_fcidump(problem, tmp_path / "h")
    numbers, integrals = read_fcidump(tmp_path / "h")
    assert numbers["NELEC"] == numbers["MS2"] == problem.m
    assert np.array_equal(integrals, lf.molecular_integrals(problem, penalty=True)[1])
    top = lf.solve(problem, "eigenstate").relaxed_energy
    assert -ground_energy(integrals, problem.m) == pytest.approx(top, abs=1e-8)
    assert (
        -ground_energy(lf.molecular_integrals(problem)[1], problem.m) > top + 1e-6
    ) == needs_penalty


def test_pyscf_builds_a_mean_field_from_the_file(tmp_path):
    lf.write_fcidump(FOUR, tmp_path / "h")
    field = fcidump.to_scf(tmp_path / "h")
    assert field.mol.nelec == (4, 0)
    assert np.array_equal(ao2mo.restore(1, field._eri, 16), read_fcidump(tmp_path / "h")[1])


def test_the_file_and_its_memory_are_linear_in_the_edges(tmp_path):
    peaks = []
    for m in (20, 60):
        problem = lf.random_synchronization(m, seed=1)
        tracemalloc.start()
        lf.write_fcidump(problem, tmp_path / "h")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (
            len((tmp_path / "h").read_text().splitlines()) <= 100 * len(problem.edges) + 10 * m + 5
        )
    assert peaks[1] < 4.5 * peaks[0]


def test_the_command_line_writes_the_file_and_spares_its_input(tmp_path, capsys):
    source, output = str(tmp_path / "p.json"), str(tmp_path / "FCIDUMP")
    lf.save_problem(phases := lf.random_phase_synchronization(3, seed=1), source)
    assert main(["fcidump", source, "-o", output, "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert (shown["orbitals"], shown["electrons"]) == (6, 3)
    assert "embedding in SO(2)" in shown["notices"][0]
    energy = ground_energy(read_fcidump(tmp_path / "FCIDUMP")[1], 3)
    assert -energy == pytest.approx(lf.solve(phases, "eigenstate").relaxed_energy)
    assert main(["fcidump", source, "-o", source]) == 2
    assert lf.load(source).m == 3


@pytest.mark.parametrize(
    "problem",
    [
        SIX,
        weighted_path([1, 1e-3, 1e-3]),
        weighted_path([1e-9, 1e-9]),
        lf.random_anisotropic_synchronization(5, anisotropy=30, seed=1),
        lf.random_synchronization(4, 2, 1.0, group="O", seed=1),
        lf.max_cut(networkx.cycle_graph(3)),
        lf.Problem({(0, 1): np.eye(2), (2, 3): -np.eye(2)}, vertices=range(5)),
    ],
)
def test_hartree_fock_is_the_classical_problem(problem):
    field, best = lf.pyscf_mean_field(problem), lf.solve(problem, "low-rank", seed=1)
    assert field.converged
    assert -field.e_tot == pytest.approx(best.objective, rel=1e-10)
    found = lf.evaluate(problem, (field.make_rdm1(), field.make_rdm2()), rounding="vertex")
    assert found.objective == pytest.approx(best.objective, rel=1e-10)


def test_hartree_fock_stays_at_a_local_maximum_that_it_starts_from():
    ring = lf.Problem({(v, (v + 1) % 8): np.eye(2) for v in range(8)})
    c, s = np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)
    wound = np.array([[c, -s], [s, c]]).transpose(2, 0, 1)
    assert -lf.pyscf_mean_field(ring, wound).e_tot == pytest.approx(16 * np.cos(np.pi / 4))
    assert -lf.pyscf_mean_field(ring).e_tot == pytest.approx(16)


def unrestricted_mp2(field):
    solver = mp.MP2(field).run()
    solver.t1 = None  # PySCF 2.15 takes the maximum of the beta singles, of which there are none.
    return solver


@pytest.mark.parametrize(
    ("method", "energy"),
    [
        (unrestricted_mp2, 30.87),
        (lambda field: mp.GMP2(field.to_ghf()).run(), 30.87),
        (lambda field: ci.CISD(field).run(), 33.56),
        (lambda field: cc.CCSD(field).run(), 35.64),
    ],
)
def test_the_rdms_of_approximate_methods_give_their_energies(method, energy, caplog):
    solver = method(lf.pyscf_mean_field(SIX))
    result = lf.evaluate(SIX, (solver.make_rdm1(ao_repr=True), solver.make_rdm2(ao_repr=True)))
    assert result.relaxed_energy == pytest.approx(-solver.e_tot, abs=1e-4)
    assert result.relaxed_energy == pytest.approx(energy, abs=0.005)
    assert result.objective > 0.999 * result.upper_bound
    assert not caplog.text
    with pytest.raises(lf.InputError, match="ao_repr=True"):
        lf.evaluate(SIX, (solver.make_rdm1(), solver.make_rdm2()))
    with pytest.raises(lf.InputError, match="ao_repr=True"):
        lf.evaluate(SIX, (solver.make_rdm1(ao_repr=True), solver.make_rdm2()))


@pytest.mark.parametrize("wrap", [lambda *pair: pair, openfermion.InteractionRDM])
@pytest.mark.parametrize("factor", [1, 0.5, 1 / 12])
def test_no_order_or_normalization_is_misread(rdms, wrap, factor):
    expected, refusals = lf.top_eigenstate(FOUR).marginals("pairs").edge_blocks, 0
    for axes in itertools.permutations(range(4)):
        dm2 = factor * rdms[1].transpose(axes)
        try:
            found = lf.rdm_marginals(FOUR, wrap(rdms[0], dm2))
        except lf.InputError as refusal:
            refusals += 1
            if "in its place pass " not in str(refusal):
                continue
            mended = eval(str(refusal).rpartition("pass ")[2], {"dm2": dm2})
            found = lf.rdm_marginals(FOUR, wrap(rdms[0], mended))
        np.testing.assert_allclose(found.edge_blocks, expected, atol=1e-5)
    assert refusals >= (16 if factor == 1 else 24)


def test_pyscfs_order_in_openfermions_type_is_refused_with_the_transposition(rdms):
    with pytest.raises(lf.InputError, match=r"PySCF's order.*dm2.transpose\(0, 2, 3, 1\)$"):
        lf.evaluate(FOUR, openfermion.InteractionRDM(*rdms))


def test_other_faults_of_an_rdm_are_named(rdms):
    one, two = rdms
    skewed = two.copy()
    skewed[0, 1, 4, 6] += 0.5
    for pair, words in [
        ((two, one), "comes first"),
        ((one / 4, two), "multiply it by 4"),
        ((one, skewed), "Hermitian"),
        ((1.0, two), "1-RDM must have shape"),
        ((one, two[:4]), "must have shape"),
        ((one, two * np.nan), "NaN"),
        (two, r"pair \(dm1, dm2\)"),
    ]:
        with pytest.raises(lf.InputError, match=words):
            lf.evaluate(FOUR, pair)


def test_two_rotations_are_not_taken_for_a_pair_of_rdms():
    problem = lf.random_synchronization(2, seed=1)
    assert lf.evaluate(problem, tuple(problem.truth)).marginals is None


def test_ccsd_is_labelled_an_estimate_and_climbs_from_a_poor_start():
    result = lf.solve(SIX, "ccsd", start="identity", seed=1)
    assert result.relaxed_energy == pytest.approx(35.64, abs=0.005)
    assert result.start_objective < 0.5 * result.objective
    assert result.details["hartree_fock_objective"] == pytest.approx(26.40, abs=0.005)
    assert result.details["converged"] is True
    assert result.objective > 0.999 * result.upper_bound
    assert "relaxed energy (estimate)" in str(result)
    assert not result.certified


@pytest.mark.parametrize(("n", "group", "unit"), [(1, "SO", 1), (3, "SO", 1e-12), (2, "O", 1e9)])
def test_ccsd_is_exact_for_two_electrons(n, group, unit):
    problem = weighted_path([unit], n, group)
    result = lf.solve(problem, "ccsd", seed=1)
    assert result.details["converged"]
    assert result.relaxed_energy / unit == pytest.approx(
        lf.top_eigenstate(problem).energy / unit, rel=1e-5
    )


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("_MOST_STEPS", 3, "its last step"), ("_LARGEST_AMPLITUDE", 0.01, "Hartree-Fock reference")],
)
def test_ccsd_says_when_it_did_not_converge(monkeypatch, name, value, words):
    monkeypatch.setattr(ccsd, name, value)
    result = lf.solve(weighted_path([1, 1]), "ccsd", seed=1)
    assert result.details["converged"] is False
    assert words in result.notices[0]


def test_what_is_too_large_is_refused_at_once():
    problem = lf.random_synchronization(1000, seed=1)
    with pytest.raises(lf.TooLargeError, match=r"about \d+ vertices would fit"):
        lf.solve(problem, "ccsd")
    for build in (lf.molecular_integrals, lf.pyscf_mean_field):
        with pytest.raises(lf.TooLargeError, match="write_fcidump"):
            build(problem)


def test_without_pyscf_the_extra_is_named_and_the_file_is_still_written(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyscf", None)
    with pytest.raises(lf.MissingExtraError, match="'chemistry' extra"):
        lf.pyscf_mean_field(FOUR)
    assert "'chemistry' extra" in lf.compare(FOUR, ["spectral", "ccsd"]).skipped["ccsd"]
    lf.write_fcidump(FOUR, tmp_path / "h")
    assert read_fcidump(tmp_path / "h")[0]["NORB"] == 16
