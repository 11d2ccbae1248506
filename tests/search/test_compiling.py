"""Filling the kernel cache in child processes."""

import contextlib
import os
import shutil
import subprocess
import sys

import psutil
import pytest

import roadef_ray as rr
from roadef_ray.heuristics.registry import BUILT_IN
from roadef_ray.heuristics.warmup import EVERY_SET, FOR_PLANS
from roadef_ray.kernels.jit import cache
from roadef_ray.search.compiling import Compilation
from roadef_ray.search.kernel_sets import sets_for
from tests.support import is_gone, wait_until


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """An empty one, for this process and its children."""
    usual = cache.cache_folder()
    monkeypatch.setenv(cache.CACHE_VARIABLE, str(tmp_path))
    folder = cache.cache_folder.__wrapped__()
    monkeypatch.setattr(cache, "cache_folder", lambda: folder)
    return usual, folder


def test_the_sets_that_are_missing_get_done_and_the_others_start_nothing(compiled, own_cache):
    shutil.copytree(*own_cache, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*plans*"))
    with Compilation(EVERY_SET, processes=2) as compilation:
        assert set(compilation.sets) == set(FOR_PLANS)
        compilation.wait()
    assert not compilation.missing
    before = psutil.Process().children()
    assert not Compilation(EVERY_SET, processes=2).is_running
    assert psutil.Process().children() == before


def test_the_compilers_end_with_the_block(own_cache):
    before = set(psutil.Process().children())
    with Compilation(FOR_PLANS, processes=9) as compilation:
        compilers = set(psutil.Process().children()) - before
        assert len(compilers) == len(FOR_PLANS) and compilation.is_running
    assert all(map(is_gone, compilers)) and compilation.missing == list(FOR_PLANS)


def test_the_caller_loads_neither_numba_nor_ray_and_its_death_ends_the_compilers(tmp_path):
    script = """
import os, sys, psutil, roadef_ray.api.plan, roadef_ray.cli.main
from roadef_ray.search.compiling import Compilation
from roadef_ray.heuristics.warmup import FOR_PLANS
roadef_ray.read_portfolio("default")
compilation = Compilation(FOR_PLANS, processes=1)
assert compilation.is_running and not {"numba", "ray"} & sys.modules.keys()
print(psutil.Process().children()[0].pid, flush=True)
os._exit(0)
"""
    env = os.environ | {cache.CACHE_VARIABLE: str(tmp_path)}
    pid = int(subprocess.check_output([sys.executable, "-c", script], env=env))
    with contextlib.suppress(psutil.NoSuchProcess):
        compiler = psutil.Process(pid)
        wait_until(lambda: is_gone(compiler))
    assert not list(tmp_path.glob("*/*.done"))


def test_a_run_compiles_only_what_it_calls(small):
    def names(*heuristics, instance=small):
        return [each.name for each in sets_for([BUILT_IN[h]() for h in heuristics], instance)]

    assert names("vns", "annealing") == ["vns", "annealing"]
    assert names("adaptive") == ["first search", "repair", "estimate"]
    assert "parts" in names("adaptive", instance=rr.generate(8_000, 200))
    assert [name for name in BUILT_IN if not names(name)] == ["prover"]
    assert set(sets_for([kind() for kind in BUILT_IN.values()], small)) <= set(EVERY_SET)
