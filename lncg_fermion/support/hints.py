"""Other libraries' types, for annotations only. Importing them from here loads no library.

Cirq alone takes seconds to load, which a classical run shouldn't pay. A type checker sees the real
names. At run time each is a forward reference, which ``typing.get_type_hints`` can still resolve.
"""

import pkgutil
from typing import TYPE_CHECKING, Any, ForwardRef, TypeAlias


def deferred(name: str) -> Any:
    """Return a reference to the type ``"module:Class"``, which is imported when it is resolved."""
    return ForwardRef(f"_imported({name!r})", module=__name__)


def _imported(name: str) -> Any:
    try:
        return pkgutil.resolve_name(name)
    except ImportError:  # It belongs to an extra that isn't installed.
        return Any


class _Library:
    """A stand-in for a module, whose attributes are `deferred` types."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return deferred(f"{self._module}:{name}")


if TYPE_CHECKING:
    import cirq
    import cirq_google
    import networkx
    import openfermion
    from cirq_google import engine
    from matplotlib.axes import Axes
    from pyscf.scf.uhf import UHF
    from scipy.spatial.transform import Rotation
else:
    cirq, cirq_google = _Library("cirq"), _Library("cirq_google")
    networkx, openfermion = _Library("networkx"), _Library("openfermion")
    engine = _Library("cirq_google.engine")
    Axes = deferred("matplotlib.axes:Axes")
    UHF = deferred("pyscf.scf.uhf:UHF")
    Rotation = deferred("scipy.spatial.transform:Rotation")

Operator: TypeAlias = (
    openfermion.MajoranaOperator | openfermion.FermionOperator | openfermion.InteractionOperator
)

__all__ = [
    "UHF",
    "Axes",
    "Operator",
    "Rotation",
    "cirq",
    "cirq_google",
    "deferred",
    "engine",
    "networkx",
    "openfermion",
]
