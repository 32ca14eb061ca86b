"""From what a caller passes as ``device`` to a Processor, and a Processor as a file."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import cirq

from lncg_fermion.formats.documents import check_format
from lncg_fermion.formats.source import PathLike, open_source
from lncg_fermion.hardware.devices import Processor
from lncg_fermion.support.errors import InputError, check_choice
from lncg_fermion.support.extras import import_extra

FORMAT, VERSION = "lncg-device", 1
_WILLOW = "willow_pink"
_GATES = {"cz": cirq.CZ, "sqrt-iswap": cirq.SQRT_ISWAP}


def load_processor(device: Any, exclude_qubits: Iterable[Any] | None = None) -> Processor:
    """Return the processor of a name, a JSON file, a device, a processor or a calibration."""
    return _whole(device).without(exclude_qubits or ())


def processor_json(processor: Processor) -> str:
    """Return the text of a file from which `load_processor` gets the processor back."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "name": processor.name,
        "calibrated": processor.calibrated,
        "gate": next(name for name, gate in _GATES.items() if gate == processor.gate),
        "couplers": list(processor.grid.edges),
        "properties": processor.properties,
    }
    return cirq.to_json(document, indent=None, separators=(",", ":")) + "\n"


def _whole(device: Any) -> Processor:
    if isinstance(device, Processor):
        return device
    google = import_extra("cirq_google", "google")
    if isinstance(device, Path) or (isinstance(device, str) and device.endswith(".json")):
        return _read(device)
    if isinstance(device, str):
        check_choice("device", device, ["willow", *google.engine.list_virtual_processors()])
        return _virtual(google.engine, _WILLOW if device == "willow" else device)
    if isinstance(device, google.GoogleNoiseProperties):
        return _combined("custom", None, device)
    if isinstance(device, google.Calibration):
        return _calibrated(google.engine, "custom", None, device)
    if isinstance(device, cirq.Device):
        return _combined("custom", device, None)
    if hasattr(device, "get_device") and hasattr(device, "get_current_calibration"):
        name, calibration = str(device.processor_id), device.get_current_calibration()
        return _calibrated(google.engine, name, device.get_device(), calibration)
    raise InputError(
        "device must be a name such as willow, a cirq.Device, an engine's processor, a "
        f"Calibration or GoogleNoiseProperties; not {device!r:.60}"
    )


@cache
def _virtual(engine: Any, name: str) -> Processor:
    device = engine.create_device_from_processor_id(name)
    processor = _combined(name, device, engine.load_device_noise_properties(name))
    return replace(processor, calibrated=_taken(engine.load_median_device_calibration(name)))


def _calibrated(engine: Any, name: str, device: Any, calibration: Any) -> Processor:
    """A calibration has no gate times. They are the device's, or else Willow's or Sycamore's."""
    if calibration is None:
        return _combined(name, device, None)
    timed, times = device, dict(engine.calibration_to_noise_properties.DEFAULT_GATE_NS)
    if device is None and any("_cz_" in metric for metric in calibration):
        timed = _virtual(engine, _WILLOW).device
    if getattr(getattr(timed, "metadata", None), "gate_durations", None):
        times |= engine.virtual_engine_factory.extract_gate_times_ns_from_device(timed)
    try:
        properties = engine.noise_properties_from_calibration(calibration, gate_times_ns=times)
    except (KeyError, ValueError, ZeroDivisionError) as error:
        raise InputError(f"the calibration gives no noise model: {error!r:.100}") from None
    return replace(_combined(name, device, properties), calibrated=_taken(calibration))


def _combined(name: str, device: Any, properties: Any) -> Processor:
    """Choose the first gate that the device accepts and, if possible, that is calibrated."""
    if device is not None and (device.metadata is None or not device.metadata.nx_graph.edges):
        raise InputError("the device names no couplers in its metadata, so nothing can be placed")
    pairs = [] if device is None else list(device.metadata.nx_graph.edges)
    gates = [gate for gate in _GATES.values() if not pairs or _accepts(device, gate.on(*pairs[0]))]
    for gate in gates if properties is not None else ():
        known = [key.qubits for key in properties.gate_pauli_errors if key.gate_type is type(gate)]
        if known:
            return Processor.of(name, gate, pairs or known, properties, device=device)
    if not pairs or not gates:
        raise InputError("the device has neither CZ nor the root of iSWAP, which circuits need")
    return Processor.of(name, gates[0], pairs, None, device=device)


def _accepts(device: cirq.Device, op: cirq.Operation) -> bool:
    try:
        device.validate_operation(op)
    except ValueError:
        return False
    return True


def _taken(calibration: Any) -> str | None:
    if not calibration.timestamp:
        return None
    return datetime.fromtimestamp(calibration.timestamp / 1000, UTC).isoformat(timespec="seconds")


def _read(path: PathLike) -> Processor:
    source = open_source(path)
    try:
        found = cirq.read_json(json_text=source.text)
    except Exception as error:  # Cirq passes on whatever a constructor raises.
        raise source.error(None, f"this isn't a device in Cirq's JSON ({error!s:.100})") from None
    if not isinstance(found, dict):
        return _whole(found)
    check_format(source, found.get("format"), found.get("version"), FORMAT, VERSION)
    try:
        facts = (found["name"], _GATES[found["gate"]], found["couplers"], found["properties"])
        return Processor.of(*facts, calibrated=found["calibrated"])
    except (AttributeError, KeyError, TypeError) as error:
        raise source.error(None, f"the device is damaged ({error!r:.100})") from None
