"""A study's rows as a table of quartiles."""

import json
from collections import defaultdict
from typing import Any

import numpy as np

from lncg_fermion.studies.study import FIGURES


def point_keys(rows: list[dict[str, Any]]) -> list[str]:
    """Return the columns that say which point a row belongs to."""
    return list(rows[0])[: list(rows[0]).index("instance")]


def grouped(rows: list[dict[str, Any]], keys: list[str]) -> list[list[dict[str, Any]]]:
    """Return the lists of rows that agree in these columns, in the order of their first rows."""
    groups = defaultdict(list)
    for row in rows:
        groups[json.dumps([row[key] for key in keys])].append(row)
    return list(groups.values())


def summarize(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return a row for each point and method. ``left_out`` counts instances with no optimum."""
    table, keys = [], [*point_keys(rows), "method"]
    for group in grouped(rows, keys):
        values = {name: [row[name] for row in group if row[name] is not None] for name in FIGURES}
        ratios = values.pop("ratio")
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
            | {
                f"median_{name}": round(float(np.median(found)), 6) if found else None
                for name, found in values.items()
            }
            | {"energy_kind": next(filter(None, (row["energy_kind"] for row in group)), None)}
        )
    return table
