"""A study's rows as a table of quartiles, and as a figure."""

import json
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lncg_fermion.plots.ensembles import plot_medians, plot_violins
from lncg_fermion.studies.instance import POLISHED
from lncg_fermion.studies.study import Study


def point_keys(rows: list[dict[str, Any]]) -> list[str]:
    """Return the columns that say which point a row belongs to."""
    return list(rows[0])[: list(rows[0]).index("instance")]


def summarize(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return a row for each point and method. ``left_out`` counts instances with no optimum."""
    groups, keys = defaultdict(list), [*point_keys(rows), "method"]
    for row in rows:
        groups[_values(row, keys)].append(row)
    table = []
    for group in groups.values():
        ratios, energies = (
            [row[name] for row in group if row[name] is not None]
            for name in ("ratio", "energy_ratio")
        )
        failed = sum(row["error"] is not None for row in group)
        quantiles = (
            np.quantile(ratios, [0, 0.25, 0.5, 0.75]).round(6).tolist() if ratios else [None] * 4
        )
        table.append(
            {key: group[0][key] for key in keys}
            | {"instances": len(ratios), "left_out": len(group) - len(ratios) - failed}
            | {"failed": failed, "certified": sum(bool(row["optimum_certified"]) for row in group)}
            | dict(zip(("min", "q1", "median", "q3"), quantiles, strict=True))
            | {"mean": round(float(np.mean(ratios)), 6) if ratios else None}
            | {"median_energy_ratio": round(float(np.median(energies)), 6) if energies else None}
        )
    return table


def study_figure(study: Study, rows: list[dict[str, Any]]) -> Figure:
    """Return a column of panels for each key that varies, with the others at a common value."""
    keys = point_keys(rows)
    varying = [key for key in keys if len({_values(row, [key]) for row in rows}) > 1]
    varying = varying or keys[:1] or ["instance"]
    panels = [
        ("ratio", False, f"ratio to the {'best found' if study.optimum == 'best' else 'optimum'}")
    ]
    if study.polish:
        panels.append(("ratio", True, "ratio after the polish"))
    elif any(row["energy_ratio"] is not None for row in rows):
        panels.append(("energy_ratio", False, "relaxed energy / optimum"))
    figure = Figure(figsize=(2.5 + 5 * len(varying), 3.4 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), len(varying), squeeze=False)
    for axes, x in zip(grid.T, varying, strict=True):
        others = [key for key in keys if key != x]
        spans = Counter(
            fixed for fixed, _ in dict.fromkeys((_values(r, others), _values(r, [x])) for r in rows)
        )
        chosen = [row for row in rows if _values(row, others) == spans.most_common(1)[0][0]]
        axes[0].set_title(
            ", ".join(f"{key} = {chosen[0][key]}" for key in others), parse_math=False
        )
        for ax, (y, polished, name) in zip(axes, panels, strict=True):
            shown = [
                row | {"method": row["method"].removesuffix(POLISHED)}
                for row in chosen
                if not study.polish or row["method"].endswith(POLISHED) == polished
            ]
            methods = list(study.methods)
            if y == "energy_ratio":
                shown = _one_method_a_state(shown)
            if study.chart == "violins":
                plot_violins(shown, x, y, methods=methods, ax=ax)
            else:  # Most polished ratios are 1, so their medians say nothing.
                plot_medians(shown, x, y, methods=methods, mean=polished, ax=ax)
                name = f"{'mean' if polished else 'median'} {name}"
            ax.set_ylabel(name)
    entries: dict[str, Any] = {}
    for ax in grid.ravel():
        if legend := ax.get_legend():
            entries |= dict(
                zip((t.get_text() for t in legend.get_texts()), legend.legend_handles, strict=True)
            )
            legend.remove()
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside right upper")
    return figure


def _one_method_a_state(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Drop each method whose energies repeat an earlier one's, as other roundings' do."""
    energies = defaultdict(list)
    for row in rows:
        energies[row["method"]].append(round(row["energy_ratio"] or 0, 6))
    firsts = {tuple(values): method for method, values in reversed(energies.items())}
    return [row for row in rows if row["method"] in firsts.values()]


def _values(row: dict[str, Any], keys: list[str]) -> str:
    return json.dumps([row[key] for key in keys])
