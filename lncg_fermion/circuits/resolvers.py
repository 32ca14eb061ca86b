"""Reading this package's gates back from Cirq's JSON."""

from typing import Any

import cirq

from lncg_fermion.circuits.gates import DriverGate, EdgeGate, ExchangeGate
from lncg_fermion.circuits.term_gates import TermGate

_GATES = (EdgeGate, DriverGate, ExchangeGate, TermGate)


def _resolve(cirq_type: str) -> Any:
    gates = {cirq.json_cirq_type(gate): gate for gate in _GATES}
    # Cirq's list is read now, because cirq_google adds to it when it is imported.
    found = (resolver(cirq_type) for resolver in (gates.get, *cirq.DEFAULT_RESOLVERS))
    return next(filter(None, found), None)


#: For ``cirq.read_json(..., resolvers=)``: this package's gates, and all that Cirq knows.
DEFAULT_RESOLVERS = [_resolve, *cirq.DEFAULT_RESOLVERS]
