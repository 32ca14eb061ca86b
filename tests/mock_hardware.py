"""Samplers and a processor that stand in for real ones. Nothing here reaches an engine."""

import json
from functools import lru_cache

import cirq
import cirq_google
import duet
import numpy as np
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine import engine_validator, util


@lru_cache(maxsize=256)
def _state_after(moments, qubits):
    return cirq.Circuit.from_moments(*moments).final_state_vector(qubit_order=qubits)


def perfect_bits(circuit, shots, rng):
    """Sample a circuit of gates that ends in one measurement."""
    (reading,) = circuit[-1]
    # A setting's circuits differ only in their last moment of gates.
    state = _state_after(tuple(circuit.moments[:-2]), reading.qubits)
    state = circuit[-2:-1].final_state_vector(initial_state=state, qubit_order=reading.qubits)
    chances, width = np.abs(state) ** 2, len(reading.qubits)
    outcomes = rng.choice(len(chances), shots, p=chances / chances.sum())
    return (outcomes[:, None] >> np.arange(width)[::-1] & 1).astype(np.int8)


def read_circuits(paths):
    """Read a job's circuits as cirq.read_json does, and the moments that they share only once."""
    read = lru_cache(maxsize=None)(lambda text: cirq.read_json(json_text=text))
    listed = (map(json.dumps, json.loads(path.read_text())["moments"]) for path in paths)
    return [cirq.Circuit.from_moments(*map(read, moments)) for moments in listed]


def result_of(circuit, bits):
    return cirq.ResultDict(measurements={cirq.measurement_key_name(circuit[-1]): bits})


class Misreading(cirq.Sampler):
    """Has perfect gates, misreads a 0 and a 1 at given rates, and takes batches like an engine."""

    def __init__(self, zero=0.0, one=0.0):
        self.rates, self.rng, self.batches = np.array([zero, one]), np.random.default_rng(1), []

    def run_sweep(self, program, params, repetitions=1):
        bits = perfect_bits(program, repetitions, self.rng)
        return [result_of(program, bits ^ (self.rng.random(bits.shape) < self.rates[bits]))]

    def run_batch(self, programs, params_list=None, repetitions=1):
        engine_validator.validate_for_engine(programs, [None] * len(programs), repetitions)
        self.batches.append([min(cirq.measurement_key_names(each)) for each in programs])
        return super().run_batch(programs, params_list, repetitions)


def grid_device(qubits):
    """Return a device with Willow's gates, on these qubits and all couplers between them."""
    spec = cirq_google.engine.create_device_from_processor_id("willow_pink").to_proto()
    names = [v2.qubit_to_proto_id(qubit) for qubit in qubits]
    spec.valid_qubits[:] = names
    for targets in spec.valid_targets:
        kept = [list(target.ids) for target in targets.targets if set(target.ids) <= set(names)]
        del targets.targets[:]
        for ids in kept:
            targets.targets.add().ids.extend(ids)
    return cirq_google.GridDevice.from_proto(spec)


def engine_metrics(device):
    """Return the four metrics that Cirq's page on calibrations names, alike for all qubits."""
    qubits, pairs = sorted(device.metadata.qubit_set), device.metadata.nx_graph.edges
    values = {"zero_error": 0.004, "one_error": 0.012, "sq_rb_pauli_error": 0.0005}
    metrics = {name: {(qubit,): [value] for qubit in qubits} for name, value in values.items()}
    return metrics | {"cz_inferred_gate_error_pauli": {tuple(sorted(x)): [0.004] for x in pairs}}


class MockProcessor:
    """Has named configurations, and jobs that run without noise unless ``fails`` says otherwise.

    ``configs`` maps each name to a device and its metrics. The first is the default.
    """

    processor_id = "mock"

    def __init__(self, configs, fails=lambda key: False):
        self.configs, self.fails, self.rng = configs, fails, np.random.default_rng(1)
        self.sent, self.circuits, self.revisions = [], [], []
        self.calls = self.running = self.most_running = 0

    def sampler(self, name=None, **options):
        named = {"device_config_name": name, "run_name": "today"} if name else {}
        return cirq_google.ProcessorSampler(processor=self, **named | options)

    def get_device(self):
        return self.get_config().effective_device

    def get_current_calibration(self):
        return None

    def get_config(self, device_config_revision=None, config_name=""):
        self.revisions.append(device_config_revision)
        if (name := config_name or next(iter(self.configs))) not in self.configs:
            return None
        device, metrics = self.configs[name]
        message = quantum.QuantumProcessorConfig(
            name=f"projects/none/processors/mock/configSnapshots/s1/configs/{name}",
            device_specification=util.pack_any(device.to_proto()),
            characterization=util.pack_any(cirq_google.Calibration(metrics=metrics).to_proto()),
        )
        return cirq_google.engine.ProcessorConfig(
            quantum_processor_config=message,
            processor=self,
            device_config_revision=device_config_revision,
        )

    async def run_sweep_async(self, program, repetitions, device_config_name, **_):
        circuits = program if isinstance(program, list) else [program]
        for circuit in circuits:
            self.configs[device_config_name or next(iter(self.configs))][0].validate_circuit(
                circuit
            )
        self.calls += 1
        self.circuits += circuits
        self.sent += [cirq.measurement_key_name(circuit[-1]) for circuit in circuits]
        return _Job(self, circuits, repetitions)


class _Job:
    def __init__(self, processor, circuits, shots):
        self.processor, self.circuits, self.shots = processor, circuits, shots

    async def results_async(self):
        processor = self.processor
        processor.running += 1
        processor.most_running = max(processor.most_running, processor.running)
        await duet.sleep(0.001)
        processor.running -= 1
        if any(processor.fails(cirq.measurement_key_name(x[-1])) for x in self.circuits):
            raise RuntimeError("Job 7 on processor mock failed. SYSTEM_ERROR")
        return [result_of(x, perfect_bits(x, self.shots, processor.rng)) for x in self.circuits]
