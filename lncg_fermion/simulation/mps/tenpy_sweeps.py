"""TeNPy's two-site DMRG, from plain arrays to plain arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from lncg_fermion.support.arrays import Array
from lncg_fermion.support.extras import import_extra
from lncg_fermion.support.progress import track

# Where truncation limits the energy, more Lanczos steps gain nothing.
_TRUNCATED_STEPS, _FULL_STEPS = 3, 12
_MIXER = {"amplitude": 1e-3, "decay": 3.0}


def lower_energy(
    mpo: Iterable[Array], tensors: list[Array], bond: int, sweeps: int, tolerance: float
) -> tuple[list[Array], float, int, bool]:
    """Sweep until the energy falls by less than ``tolerance``, relatively.

    Returns:
        The tensors, the largest weight discarded in the last sweep, the number of sweeps, and
        whether the tolerance was met.
    """
    tenpy, count = import_extra("tenpy", "mps"), len(tensors)
    operators = [_array(tenpy, w, ["wL", "wR", "p", "p*"], [1, -1, 1, -1]) for w in mpo]
    if count == 2:  # The engine needs three sites, so a trivial one is added.
        idle = np.eye(2).reshape(2, 2, 1, 1)
        operators.append(_array(tenpy, idle, ["wL", "wR", "p", "p*"], [1, -1, 1, -1]))
        tensors = [*tensors, np.ones((1, 1, 1))]
    sites = [
        tenpy.Site(tenpy.LegCharge.from_trivial(t.shape[1]), sort_charge=False) for t in tensors
    ]
    lattice, width = tenpy.TrivialLattice(sites), len(sites)
    hamiltonian = tenpy.MPO(
        sites, operators, "finite", 0, -1, max_range=width, mps_unit_cell_width=1
    )
    flat = [tensor.transpose(1, 0, 2) for tensor in tensors]
    psi = tenpy.MPS.from_Bflat(sites, flat, permute=False, form="B", unit_cell_width=1)
    settings = {
        "trunc_params": {"chi_max": bond, "svd_min": 1e-12},
        # Without the mixer, two neighbouring sites can't start entanglement with distant ones.
        # It truncates a bond's two sides apart. Among equal Schmidt values they may then share no
        # state, so it is left out where it can't help.
        "mixer": bond > 1 and count > 2,
        "mixer_params": {**_MIXER, "disable_after": sweeps},
        "lanczos_params": {
            "N_max": _FULL_STEPS if holds_any_state(tensors, bond) else _TRUNCATED_STEPS,
            "N_min": 2,
        },
        "diag_method": "lanczos",
        "combine": True,
        "max_N_sites_per_ring": width,
    }
    engine = tenpy.TwoSiteDMRGEngine(psi, tenpy.MPOModel(lattice, hamiltonian), settings)
    engine.mixer_activate()
    energies = [np.inf]
    for _ in track(range(sweeps), "DMRG sweeps"):
        discarded = engine.sweep()
        energies.append(engine.update_stats["E_total"][-1])
        if settled := len(energies) > 3 and energies[-2] - energies[-1] <= tolerance * abs(
            energies[-1]
        ):
            break
    engine.mixer_cleanup()
    for site in range(1, width):  # Zero costs leave zero Schmidt values, and TeNPy divides by them.
        psi.set_SL(site, np.maximum(psi.get_SL(site), 1e-100))
    found = [psi.get_B(i).transpose(["vL", "p", "vR"]).to_ndarray() for i in range(count)]
    return found, float(discarded), len(energies) - 1, bool(settled)


def holds_any_state(tensors: list[Array], bond: int) -> bool:
    """Return whether a bond dimension truncates nothing on this chain."""
    return bool(bond >= tensors[0].shape[1] ** (len(tensors) // 2))


def _array(tenpy: Any, values: Array, labels: list[str], directions: list[int]) -> Any:
    sizes = zip(values.shape, directions, strict=True)
    legs = [tenpy.LegCharge.from_trivial(size, qconj=sign) for size, sign in sizes]
    return tenpy.Array.from_ndarray(values, legs, labels=labels, cutoff=0.0)
