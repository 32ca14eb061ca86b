"""The time to read a file, at two sizes that differ tenfold."""

import tempfile
from pathlib import Path

from timing import header, row, timed

import lncg_fermion as lf


def main() -> None:
    header("format", "15,000 edges (s)", "150,000 edges (s)", "ratio")
    problems = [lf.random_synchronization(m, seed=1) for m in (10_000, 100_000)]
    for suffix in (".g2o", ".csv", ".json", ".npz"):
        seconds = []
        for problem in problems:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"problem{suffix}")
                if suffix == ".g2o":
                    answer = {"vertices": problem.vertices, "rotations": problem.truth}
                    lf.Result(method="", group="SO", objective=0, **answer).save(path, problem)
                else:
                    lf.save_problem(problem, path)
                seconds.append(timed(lambda path=path: lf.load(path), 3)[0])
        row(suffix, *seconds, seconds[1] / seconds[0])


if __name__ == "__main__":
    main()
