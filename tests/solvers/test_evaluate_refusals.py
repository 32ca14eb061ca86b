"""What evaluate says of an object that holds a state in a form that it doesn't read."""

import cirq
import pytest

import lncg_fermion as lf

PROBLEM = lf.random_synchronization(3, n=2, noise=0.2, seed=1)


@pytest.mark.parametrize("rounding", [None, "gram"])
def test_an_eigenstate_is_refused_with_a_conversion_that_works(rounding):
    state = lf.top_eigenstate(PROBLEM)
    with pytest.raises(lf.InputError, match=r"no Eigenstate; pass its marginals\(\)"):
        lf.evaluate(PROBLEM, state, rounding=rounding)
    result = lf.evaluate(PROBLEM, state.marginals("pairs"), rounding=rounding)
    assert result.relaxed_energy == pytest.approx(state.energy)


def test_a_solver_of_pyscf_is_refused_with_the_call_that_gives_its_rdms():
    solver = pytest.importorskip("pyscf.cc").CCSD(lf.pyscf_mean_field(PROBLEM))
    with pytest.raises(lf.InputError, match=r"CCSD; pass its RDMs.*make_rdm2\(ao_repr=True\)"):
        lf.evaluate(PROBLEM, solver)


def test_a_circuit_is_refused_with_the_method_that_runs_it():
    with pytest.raises(lf.InputError, match=r"no Circuit; run it with solve"):
        lf.evaluate(PROBLEM, cirq.Circuit(cirq.X.on_each(cirq.LineQubit.range(3))))
