"""The cuts of Gset graphs by low-rank, over five seeds.

    python benchmarks/cuts.py FOLDER

FOLDER holds G14.txt, G22.txt and G32.txt. The script also runs against an earlier release.
"""

import statistics
import sys
from pathlib import Path

import numpy as np
from timing import header, row, timed

import lncg_fermion as lf

BEST_KNOWN = {"G14": 3064, "G22": 13359, "G32": 1410}


def main(folder: Path) -> None:
    header("graph", "best known", "cuts", "lowest share", "bound", "median (s)")
    for name, best in BEST_KNOWN.items():
        edges = np.loadtxt(folder / f"{name}.txt", skiprows=1, dtype=int)
        problem, total = lf.max_cut(edges.tolist()), edges[:, 2].sum()
        runs = [timed(lambda p=problem, k=k: lf.solve(p, "low-rank", seed=k)) for k in range(5)]
        cuts = sorted(round((total + result.objective) / 2) for _, result in runs)
        bound = (total + max(result.upper_bound for _, result in runs)) / 2
        seconds = statistics.median(seconds for seconds, _ in runs)
        span, share = f"{cuts[0]:,} to {cuts[-1]:,}", f"{cuts[0] / best:.4f}"
        row(name, f"{best:,}", span, share, f"{bound:,.1f}", seconds)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
