"""From what a caller passes as ``device`` to a Processor, and a Processor as a file."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import cirq
import networkx

from lncg_fermion.formats.documents import check_format
from lncg_fermion.formats.source import PathLike, open_source
from lncg_fermion.hardware.calibrations import (
    COUPLER_METRICS,
    completed_metrics,
    with_decay_times,
)
from lncg_fermion.hardware.devices import Processor
from lncg_fermion.support.errors import InputError, check_choice
from lncg_fermion.support.extras import import_extra
from lncg_fermion.support.hints import cirq_google, engine

DeviceLike: TypeAlias = (
    str
    | Path
    | Processor
    | cirq.Device
    | cirq_google.Calibration
    | cirq_google.GoogleNoiseProperties
    | cirq_google.ProcessorSampler
    | engine.AbstractProcessor
    | engine.ProcessorConfig
)

FORMAT, VERSION = "lncg-device", 1
_LOG = logging.getLogger(__name__)
_WILLOW = "willow_pink"
_GATES = {"cz": cirq.CZ, "sqrt-iswap": cirq.SQRT_ISWAP}
_OTHER_GATE = "the calibration is of a gate that the device lacks, so placement is blind"


def load_processor(device: Any, exclude_qubits: Iterable[Any] | None = None) -> Processor:
    """Return the processor that anything which `solve` takes as ``device`` stands for."""
    return _whole(device).without(exclude_qubits or ())


def load_and_warn(device: Any, exclude_qubits: Iterable[Any] | None) -> Processor:
    """Load a processor and log its notices, for a caller who has no result to put them in."""
    processor = load_processor(device, exclude_qubits)
    for notice in () if isinstance(device, Processor) else processor.notices:
        _LOG.warning(notice)
    return processor


def sampler_processor(sampler: Any) -> Processor | None:
    """Return what a ``ProcessorSampler`` runs on; None if its processor takes any circuit."""
    processor = sampler.processor
    if not hasattr(processor, "get_config") and not processor.get_device().metadata:
        return None
    return _whole(sampler)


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
    if processor.assumptions:
        document["assumptions"] = processor.assumptions
    if processor.scale != 1:
        document["scaled"] = {
            "factor": processor.scale,
            "qubits": list(processor.grid.nodes(data="error")),
            "couplers": list(processor.grid.edges(data="error")),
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
        return _combined("custom", None, *with_decay_times(device))
    if isinstance(device, google.Calibration):
        return _calibrated(google.engine, "custom", None, device)
    if isinstance(device, cirq.Device):
        return _combined("custom", device, None)
    if hasattr(device, "effective_device"):
        name = f"{device.processor_id} ({device.config_name})"
        return _calibrated(google.engine, name, device.effective_device, device.calibration)
    if hasattr(device, "get_device") and hasattr(device, "get_current_calibration"):
        return _configured(google, device, None, "")
    if hasattr(type(device), "processor"):
        revision = _revision(google, device)
        return _configured(google, device.processor, revision, device.device_config_name)
    raise InputError(
        "device must be a name such as willow, a cirq.Device, an engine's processor, its sampler, "
        f"a ProcessorConfig, a Calibration or GoogleNoiseProperties; not {device!r:.60}"
    )


def _revision(google: Any, sampler: Any) -> Any:
    """Return the snapshot or the run that a sampler names, if it does. A snapshot is more exact."""
    if sampler.snapshot_id:
        return google.Snapshot(sampler.snapshot_id)
    return google.Run(sampler.run_name) if sampler.run_name else None


def _configured(google: Any, processor: Any, revision: Any, config_name: str) -> Processor:
    """Return a processor in its named or its default configuration, if it has configurations."""
    name = str(processor.processor_id)
    if hasattr(processor, "get_config"):
        config = processor.get_config(device_config_revision=revision, config_name=config_name)
        if config is not None:
            return _whole(config)
        if config_name:
            raise InputError(f"{name} has no configuration {config_name!r} in {revision}")
    calibration = processor.get_current_calibration()
    return _calibrated(google.engine, name, processor.get_device(), calibration)


@cache
def _virtual(engine: Any, name: str) -> Processor:
    device = engine.create_device_from_processor_id(name)
    processor = _combined(name, device, engine.load_device_noise_properties(name))
    return replace(processor, calibrated=_taken(engine.load_median_device_calibration(name)))


def _calibrated(engine: Any, name: str, device: Any, calibration: Any) -> Processor:
    """A calibration has no gate times. They are the device's, or else Willow's or Sycamore's."""
    if calibration is None:
        return _combined(name, device, None)
    metrics, assumptions = completed_metrics(calibration, device)
    if not metrics:
        return _combined(name, device, None, assumptions)
    timed, times = device, dict(engine.calibration_to_noise_properties.DEFAULT_GATE_NS)
    if device is None and any("_cz_" in metric for metric in metrics):
        timed = _virtual(engine, _WILLOW).device
    if getattr(getattr(timed, "metadata", None), "gate_durations", None):
        times |= engine.virtual_engine_factory.extract_gate_times_ns_from_device(timed)
    try:
        complete = engine.Calibration(metrics=metrics)
        properties = engine.noise_properties_from_calibration(complete, gate_times_ns=times)
    except (KeyError, ValueError, ZeroDivisionError) as error:
        raise InputError(f"the calibration gives no noise model: {error!r:.100}") from None
    return replace(_combined(name, device, properties, assumptions), calibrated=_taken(calibration))


def _combined(
    name: str, device: Any, properties: Any, assumptions: tuple[str, ...] = ()
) -> Processor:
    """Choose the first gate that the device accepts and, if possible, that is calibrated."""
    if device is not None and (device.metadata is None or not device.metadata.nx_graph.edges):
        raise InputError("the device names no couplers in its metadata, so nothing can be placed")
    pairs = [] if device is None else list(device.metadata.nx_graph.edges)
    gates = [gate for gate in _GATES.values() if not pairs or _accepts(device, gate.on(*pairs[0]))]
    for gate in gates if properties is not None else ():
        known = [key.qubits for key in properties.gate_pauli_errors if key.gate_type is type(gate)]
        if known:
            facts = {"device": device, "assumptions": assumptions}
            return Processor.of(name, gate, pairs or known, properties, **facts)
    if not pairs:
        raise InputError(
            "the calibration has no error of CZ or of the root of iSWAP, so it names no couplers; "
            f"it needs one of the metrics {', '.join(COUPLER_METRICS)}, or pass its processor"
        )
    if not gates:
        raise InputError("the device has neither CZ nor the root of iSWAP, which circuits need")
    blind = assumptions if properties is None else (_OTHER_GATE,)
    return Processor.of(name, gates[0], pairs, None, device=device, assumptions=blind)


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
        name, gate, properties = found["name"], _GATES[found["gate"]], found["properties"]
        assumptions = tuple(map(str, found.get("assumptions", ())))
        facts: dict[str, Any] = {"calibrated": found["calibrated"], "assumptions": assumptions}
        if (scaled := found.get("scaled")) is None:
            return Processor.of(name, gate, found["couplers"], properties, **facts)
        grid = networkx.Graph()
        grid.add_nodes_from((qubit, {"error": error}) for qubit, error in scaled["qubits"])
        grid.add_weighted_edges_from(scaled["couplers"], weight="error")
        return Processor(name, gate, grid, properties, scale=float(scaled["factor"]), **facts)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise source.error(None, f"the device is damaged ({error!r:.100})") from None
