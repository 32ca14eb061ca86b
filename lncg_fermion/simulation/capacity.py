"""How many qubits qsim can hold here."""

from lncg_fermion.support.machine import available_memory, require_memory

# The prepared state, qsim's copy for a setting, and the chances in double precision.
_BYTES_PER_AMPLITUDE = 32


def simulable_qubits() -> int:
    """Return the most qubits that qsim can hold in the free memory."""
    return (available_memory() // _BYTES_PER_AMPLITUDE).bit_length() - 1


def require_simulable(qubits: int, advice: str) -> None:
    """Refuse more qubits than the free memory holds."""
    require_memory(
        _BYTES_PER_AMPLITUDE << qubits,
        f"simulating {qubits:,} qubits",
        f"at most {simulable_qubits()} qubits fit; {advice}",
    )
