"""The FCIDUMP file, from which chemistry codes read a Hamiltonian's integrals."""

from lncg_fermion.formats.atomic import check_writable, write_atomically
from lncg_fermion.formats.source import PathLike
from lncg_fermion.formats.writing import input_identity
from lncg_fermion.operators.fermion_model import FermionModel, paper_problem
from lncg_fermion.operators.integrals import distinct_integrals, orbitals_per_vertex
from lncg_fermion.problems.problem import Problem


def write_fcidump(problem: Problem | FermionModel, path: PathLike) -> None:
    """Write `molecular_integrals`, with the penalty, as a FCIDUMP file.

    The file's ground state is H's top state, and its ground energy is minus H's top eigenvalue.
    Only the integrals that aren't zero are made, so time and memory are linear in the edges.

    For O(n), H conserves each vertex's parity. An iterative solver that starts from one
    determinant stays in that determinant's sector, so use Lanczos from a random vector.

    Args:
        problem: The problem, over O(n) or SO(n).
        path: The file to write or replace, with any name. A name that ends in .gz is compressed.

    References:
        Knowles and Handy, Computer Physics Communications 54, 75 (1989).
    """
    problem = paper_problem("write_fcidump", problem)
    size = problem.m * orbitals_per_vertex(problem)
    check_writable(path, input_identity(problem))
    orbitals, values = distinct_integrals(problem, penalty=True)
    # PySCF looks for the header's end in the first ten lines, so ORBSYM takes only one.
    lines = [
        f" &FCI NORB={size},NELEC={problem.m},MS2={problem.m},",
        f"  ORBSYM={'1,' * size}",
        "  ISYM=1,",
        " &END",
    ]
    # Orbitals count from 1. The last line is the constant energy, which some readers require.
    rows = [*zip(values.tolist(), (orbitals + 1).tolist(), strict=True), (0.0, [0, 0, 0, 0])]
    lines += [f"{value:24.16e} {p:4} {q:4} {r:4} {s:4}" for value, (p, q, r, s) in rows]
    write_atomically(path, "\n".join(lines) + "\n")
