"""What a caller can say about a file that the file doesn't say itself."""

from dataclasses import dataclass
from typing import get_args

from lncg_fermion.support.choices import AngleUnit, FileFormat, Group, QuaternionOrder, Weights
from lncg_fermion.support.errors import InputError, check_choice

FORMATS, WEIGHTS = get_args(FileFormat), get_args(Weights)
QUATERNION_ORDERS, ANGLE_UNITS = get_args(QuaternionOrder), get_args(AngleUnit)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `load` that readers see."""

    group: Group | None = None
    format: FileFormat | None = None
    weights: Weights = "unit"
    quaternion_order: QuaternionOrder | None = None
    angle_unit: AngleUnit | None = None
    atoms: str = "all"

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice("format", self.format, FORMATS)
        check_choice("weights", self.weights, WEIGHTS)
        if self.quaternion_order is not None:
            check_choice("quaternion_order", self.quaternion_order, QUATERNION_ORDERS)
        if self.angle_unit is not None:
            check_choice("angle_unit", self.angle_unit, ANGLE_UNITS)
        if not isinstance(self.atoms, str):
            raise InputError(f"atoms must be text such as 'heavy' or 'N,CA,C', not {self.atoms!r}")
