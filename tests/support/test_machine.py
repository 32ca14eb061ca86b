import pytest

import lncg_fermion as lf
from lncg_fermion.support import machine, progress


@pytest.fixture
def container(tmp_path, monkeypatch):
    (tmp_path / "membership").write_text("0::/pod/job\n")
    (tmp_path / "pod" / "job").mkdir(parents=True)
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    return tmp_path / "pod"


def test_a_parent_cgroup_limits_memory_and_cores(container, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    (container / "memory.max").write_text("300000000\n")
    (container / "memory.current").write_text("150000000\n")
    (container / "memory.stat").write_text("anon 1\ninactive_file 50000000\n")
    (container / "cpu.max").write_text("50000 100000\n")
    assert (machine.available_memory(), machine.available_cores()) == (200_000_000, 1)
    with pytest.raises(lf.TooLargeError, match=r"200 MB is free.*at most 12 vertices.*mps"):
        lf.top_eigenstate(lf.random_synchronization(14, seed=1))


def test_long_work_shows_progress_only_when_asked(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    problem = lf.random_synchronization(3, 2, seed=1)
    lf.solve(problem, seed=1)
    assert capsys.readouterr().err == ""
    lf.solve(problem, seed=1, progress=True)
    captured = capsys.readouterr()
    assert "measuring" in captured.err
    assert captured.out == ""
