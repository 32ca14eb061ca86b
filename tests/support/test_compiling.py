"""The kernels' cache on disk, and what a first run says."""

import errno
import importlib
import inspect
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from numba.core.caching import IndexDataCacheFile

from lncg_fermion.support import compiling, progress, simd

SOURCES = {
    "__init__": "",
    "sizes": "SIZE = 100\n",
    "words": "def describe():\n    return 'a word'\n",
    "deep": "from lncg_fermion.support.compiling import inner\n@inner\ndef one():\n    return 1\n",
    "middle": "from lncg_fermion.support.compiling import inner\nfrom toy import deep\n"
    "@inner\ndef eleven():\n    return 10 + deep.one()\n",
    "top": "from lncg_fermion.support.compiling import kernel\nfrom toy.middle import eleven\n"
    "from toy.sizes import SIZE\nfrom toy.words import describe\n"
    "@kernel\ndef total():\n    return SIZE + eleven()\n",
}


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Return a function that edits a toy package, and imports its kernel as a new process would."""
    (tmp_path / "toy").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(progress, "_SAID", set())

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    def load(name="words", old="", new=""):
        (tmp_path / "toy" / f"{name}.py").write_text(SOURCES[name].replace(old, new))
        forget()
        return importlib.import_module("toy.top").total

    yield load
    forget()


def test_a_kernel_is_compiled_again_only_after_a_change_in_what_it_uses(fresh_kernel):
    assert fresh_kernel()() == 111
    cached = fresh_kernel("words", "a word", "other words")
    assert (cached(), sum(cached.stats.cache_hits.values())) == (111, 1)
    assert fresh_kernel("deep", "return 1", "return 1 + 1")() == 112
    assert fresh_kernel("sizes", "100", "1000")() == 1012


@pytest.mark.parametrize(
    "name",
    [
        "simulation.exact.kernels",
        "simulation.exact.dense_kernel",
        "simulation.exact.series",
        "simulation.network.kernels",
        "classical.overrelaxation",
    ],
)
def test_a_change_in_the_shared_vectors_outdates_every_kernel(name, monkeypatch):
    module, read = importlib.import_module(f"lncg_fermion.{name}"), inspect.getsource
    before = compiling._sources_digest(module)
    monkeypatch.setattr(inspect, "getsource", lambda each: read(each) + "#" * (each is simd))
    assert compiling._sources_digest(module) != before


def test_compiling_is_announced_once_and_only_where_progress_is_shown(fresh_kernel, capsys):
    fresh_kernel()()
    with progress.showing_progress(True):
        fresh_kernel()()
        assert capsys.readouterr() == ("", "")
        with ThreadPoolExecutor(1) as pool:
            pool.submit(fresh_kernel("sizes", "100", "2000")).result()
        fresh_kernel("sizes", "100", "30000")()
    said = capsys.readouterr()
    assert (said.out, said.err.count("compiling kernels")) == ("", 1)


def cache_hits(kernel):
    return sum(kernel.stats.cache_hits.values())


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept_bytes", [0, 40])
def test_a_cache_file_that_is_cut_short_is_replaced(fresh_kernel, pattern, kept_bytes):
    (first := fresh_kernel())()
    (path,) = Path(first.stats.cache_path).glob(pattern)
    path.write_bytes(path.read_bytes()[:kept_bytes])
    compiled, cached = fresh_kernel(), fresh_kernel()
    assert (compiled(), cache_hits(compiled)) == (111, 0)
    assert (cached(), cache_hits(cached)) == (111, 1)


def test_a_full_disk_stops_no_run_and_leaves_no_stale_kernel(fresh_kernel, monkeypatch, capsys):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    fresh_kernel()()
    with monkeypatch.context() as patch, progress.showing_progress(True):
        patch.setattr(IndexDataCacheFile, "_save_data", full_disk)
        edited = fresh_kernel("top", "SIZE + eleven()", "SIZE + 2 * eleven()")
        assert edited() == 122
    assert "couldn't be saved (No space left on device)" in capsys.readouterr().err
    assert fresh_kernel()() == 122
