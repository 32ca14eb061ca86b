"""One function for each command. Each takes the arguments that were given, and prints."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import lncg_fermion as lf
from lncg_fermion.cli.arguments import take_reading
from lncg_fermion.cli.output import Output
from lncg_fermion.formats.atomic import check_writable
from lncg_fermion.formats.fcidump import write_fcidump
from lncg_fermion.formats.source import open_source
from lncg_fermion.formats.writing import check_answer_path, input_identity
from lncg_fermion.operators.integrals import orbitals_per_vertex
from lncg_fermion.plots.saving import check_figure_path, save_figure
from lncg_fermion.problems.groups import COMPLEX_GROUPS
from lncg_fermion.problems.problem import Problem, rotation_stack
from lncg_fermion.results.report import spell, text_table
from lncg_fermion.runs.options import STARTS
from lncg_fermion.solvers.registry import make_options, method_named
from lncg_fermion.support.errors import InputError, note_lines

_NOT_OPTIONS = ("start", "output", "plot", "out", "methods", "error")
_DEMO_SEED = 1


def demo(given: dict[str, Any], out: Output) -> None:
    """Solve a fixed problem from the identity, so that the gain is the circuit's own."""
    problem = lf.random_synchronization(6, n=3, noise=0.2, seed=_DEMO_SEED)
    method = given.get("method", "auto")
    uses_start = "circuit" not in given and (
        method == "auto" or "start" in method_named(method).options
    )
    defaults = {"seed": 1, **({"start": "identity"} if uses_start else {})}
    _solve(problem.with_group(given.get("group", "SO")), defaults | given, out)


def solve(given: dict[str, Any], out: Output) -> None:
    """Solve a file."""
    _solve(_load(given), given, out)


def compare(given: dict[str, Any], out: Output) -> None:
    """Print the table of all methods."""
    problem = _load(given)
    comparison = lf.compare(problem, **_with_start(problem, given))
    out.show(comparison.to_dict(), str(comparison))


def resources(given: dict[str, Any], out: Output) -> None:
    """Print the counts."""
    problem = _load(given)
    found = lf.resources(problem, **_with_start(problem, given))
    counts = {k: v for k, v in vars(found).items() if isinstance(v, int | str)}
    rows = [(k.replace("_", " "), f"{v:,}" if isinstance(v, int) else v) for k, v in counts.items()]
    lines = [*note_lines(found.notices), text_table(rows)]
    if found.fault_tolerant is not None:
        lines += ["", str(found.fault_tolerant)]
    out.show(found.to_dict(), "\n".join(lines))


def export(given: dict[str, Any], out: Output) -> None:
    """Write a job."""
    problem, folder = _load(given), given.pop("out")
    paths = lf.export_job(problem, folder, **_with_start(problem, given))
    qasm = " and OpenQASM" if paths[0].with_suffix(".qasm").exists() else ""
    circuits, listing = _listed(folder, paths)
    text = (
        f"Wrote {circuits}, as Cirq JSON{qasm}.\n"
        f"Save each one's cirq.Result in {Path(folder, 'results')}, "
        f"or simulate them with: lncg run {folder}\n"
        f"Then: lncg analyze {folder}"
    )
    out.show(listing, text)


def run(given: dict[str, Any], out: Output) -> None:
    """Simulate a job's missing settings."""
    count = lf.run_job(given["folder"])
    text = f"Sampled {count} settings; all now have counts. Next: lncg analyze {given['folder']}"
    out.show({"folder": given["folder"], "sampled": count}, text)


def advance(given: dict[str, Any], out: Output) -> None:
    """Export a job's next round."""
    folder, paths = given["folder"], lf.advance_job(given["folder"])
    if not paths:
        out.show(
            {"folder": folder, "circuits": []}, f"No round is left. Next: lncg analyze {folder}"
        )
        return
    circuits, listing = _listed(folder, paths)
    out.show(listing, f"Wrote {circuits}. Save their counts in {paths[0].parents[1] / 'results'}.")


def device_problem(given: dict[str, Any], out: Output) -> None:
    """Write a problem that fits a device."""
    output, plot = given.pop("output"), given.pop("plot", None)
    _check_paths(None, None, plot)
    problem = lf.device_problem(**given)
    lf.save_problem(problem, output)
    if plot is not None:
        save_figure(lf.plot_chip(problem, device=given["device"]).figure, plot)
    sizes = {
        "vertices": problem.m,
        "edges": len(problem.edges),
        "qubits": problem.m * (problem.n - 1),
    }
    ansatz = "--ansatz split" if problem.n == 3 else "--method variational"
    text = (
        f"Wrote {output}: SO({problem.n}), {', '.join(f'{v} {k}' for k, v in sizes.items())}.\n"
        f"Next: lncg solve {output} {ansatz} --device {given['device']}"
    )
    out.show({"file": output, **sizes}, text)


def fcidump(given: dict[str, Any], out: Output) -> None:
    """Write a problem's integrals. Those of a unitary group are its real embedding's."""
    problem, output = _load(given), given["output"]
    check_writable(output, input_identity(problem))
    notices = list(problem.notices)
    if problem.group in COMPLEX_GROUPS:
        problem = lf.real_embedding(problem)
        notices.append(f"the integrals are those of the problem's embedding in SO({problem.n})")
    write_fcidump(problem, output)
    sizes = {"orbitals": problem.m * orbitals_per_vertex(problem), "electrons": problem.m}
    text = (
        f"Wrote {output}: {sizes['orbitals']:,} orbitals, and {problem.m:,} electrons of one spin. "
        "Its ground energy is minus the top eigenvalue of H."
    )
    out.show({"file": output, **sizes, "notices": notices}, "\n".join([*note_lines(notices), text]))


def analyze(given: dict[str, Any], out: Output) -> None:
    """Report on a job's counts."""
    output, plot = given.pop("output", None), given.pop("plot", None)
    folder, files = Path(given.pop("folder")), given.pop("results", None) or None
    if "readout_errors" in given:
        given["readout_errors"] = _read_json(given["readout_errors"])
    result = lf.analyze_job(folder, files, **given)
    inputs = [folder / "job.json", *folder.rglob("*.*"), *map(Path, files or ())]
    for status in map(os.stat, inputs if output else ()):
        check_writable(output, (status.st_dev, status.st_ino))
    _check_paths(result.problem, output, plot)
    _finish(result, output, plot, out)


def study(given: dict[str, Any], out: Output) -> None:
    """Run a built-in study, and print its medians."""
    from lncg_fermion.studies.summary import point_keys, summarize

    chosen = lf.named_study(
        given.pop("name"), given.pop("instances", None), quick=given.pop("quick", False)
    )
    chosen, folder = replace(chosen, seed=given.pop("seed", chosen.seed)), given.pop("out")
    rows = lf.run_study(chosen, folder, **given)
    table, keys = summarize(rows), [*point_keys(rows), "method", "instances", "min", "median"]
    keys += [f"median_{name}" for name in chosen.panels if name != "ratio"]
    keys += ["median_cpu_seconds"] * chosen.timed
    keys += ["energy_kind"] * any(row["energy_kind"] for row in rows)
    instances = {(*(row[key] for key in point_keys(rows)), row["instance"]): row for row in rows}
    failed = len({(row["seed"], row.get("time")) for row in rows if row["error"]})
    left_out = sum(row["optimum_certified"] is False for row in instances.values())
    uncertified = (
        "left out by the rank test"
        if chosen.optimum == "hull-sdp"
        else "with an uncertified optimum"
    )
    text = (
        f"{text_table([keys, *([spell(row[key]) for key in keys] for row in table)])}\n"
        f"{len(instances)} instances: {left_out} {uncertified}, {failed} with a failure.\n"
        f"{folder} holds results.csv, summary.csv and {chosen.name}.png."
    )
    counts = {"instances": len(instances), "uncertified": left_out, "failed": failed}
    out.show({"folder": folder, **counts, "summary": table}, text)


def _load(given: dict[str, Any]) -> Problem:
    file, reading = take_reading(given)
    # Bad options are refused before a large file is read.
    if "circuit" not in given:
        make_options({k: v for k, v in given.items() if k not in _NOT_OPTIONS})
    return lf.load(file, given.get("group"), **reading)


def _listed(folder: str, paths: list[Path]) -> tuple[str, dict[str, Any]]:
    """Return a job's circuits in words, and as JSON data."""
    place = paths[0].parent
    twins, readout = (sorted(map(str, place.glob(f"{x}-*.json"))) for x in ("twin", "readout"))
    others = {"twins with other flips": twins, "that measure readout errors": readout}
    more = " and ".join(f"{len(files)} {kind}" for kind, files in others.items() if files)
    listing = {
        "folder": folder,
        "circuits": list(map(str, paths)),
        "twin_circuits": twins,
        "readout_circuits": readout,
    }
    return f"{len(paths)} circuits{more and f', and {more},'} to {place}", listing


def _read_json(path: str) -> Any:
    source = open_source(path)
    try:
        return json.loads(source.text)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"this isn't valid JSON: {error.msg}") from None


def _with_start(problem: Problem, given: dict[str, Any]) -> dict[str, Any]:
    """Return the options, with the circuit and the start's rotations read from their files."""
    if "circuit" in given:
        from lncg_fermion.hardware.circuit_files import read_circuit

        given = given | {"circuit": read_circuit(given["circuit"])}
    start = given.get("start")
    if start is None or start in STARTS:
        return given
    if not os.path.exists(start):
        raise InputError(f"--start takes {', '.join(STARTS)} or a result's file; not {start!r}")
    return given | {"start": rotation_stack(start, lf.load_result(start), problem)}


def _solve(problem: Problem, given: dict[str, Any], out: Output) -> None:
    output, plot = given.pop("output", None), given.pop("plot", None)
    _check_paths(problem, output, plot)
    _finish(lf.solve(problem, **_with_start(problem, given)), output, plot, out)


def _check_paths(problem: Problem | None, output: str | None, plot: str | None) -> None:
    if output is not None:
        check_answer_path(output, problem)
    if plot is not None:
        check_figure_path(plot, input_identity(problem))


def _finish(result: Any, output: str | None, plot: str | None, out: Output) -> None:
    """Print and save, so that the answer survives a failure of either."""
    try:
        out.show(result.to_dict() if out.as_json else {}, str(result))
    finally:
        if output is not None:
            result.save(output)
    if plot is not None:
        save_figure(lf.plot_summary(result.problem, result), plot)
