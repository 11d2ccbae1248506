import errno
import os
import shutil
import subprocess
import sys
import time
from unittest.mock import Mock

import pytest

from roadef_ray.kernels.jit import cache, internals


@pytest.fixture
def folder_of(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.CACHE_VARIABLE, str(tmp_path / "cache"))
    return cache.cache_folder.__wrapped__


def test_a_change_to_any_kernel_gets_a_new_cache(folder_of, tmp_path, monkeypatch):
    package = shutil.copytree(cache.Path(cache.__file__).parents[2], tmp_path / "copy")
    monkeypatch.setattr(cache, "__file__", str(package / "kernels/jit/cache.py"))
    folders = [folder_of(), folder_of()]
    changed = [*package.glob("kernels/**/*.py"), package / "heuristics/j33/tabu.py"]
    for path in changed:
        with path.open("a") as source:
            source.write("# changed")
        folders.append(folder_of())
    assert len(set(folders)) == len(changed) + 1 > 27


def test_an_unwritable_cache_falls_back_to_one_shared_folder(folder_of, tmp_path, monkeypatch):
    (tmp_path / "cache").write_text("a file is in the way")
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path))
    assert folder_of() == folder_of()
    assert folder_of().parent.name.startswith("roadef-ray-cache-")


@pytest.mark.slow
def test_another_install_loads_the_same_cache_without_the_lock(tmp_path):
    script = """
import sys, numpy as np
from roadef_ray.kernels.jit import internals
from roadef_ray.kernels.jit import rng
locks, usual = [], internals.compile_lock
internals.compile_lock = lambda name: locks.append(name) or usual(name)
rng.uniform(np.ones(1, np.uint64))
print(len(locks), rng.__file__.startswith(sys.argv[1]))
"""
    env, printed = os.environ | {cache.CACHE_VARIABLE: str(tmp_path / "cache")}, []
    for install in (tmp_path / "first", tmp_path / "second"):
        package = cache.Path(cache.__file__).parents[2]
        shutil.copytree(package, install / "roadef_ray", copy_function=shutil.copy)
        command = [sys.executable, "-c", script, install]
        printed += subprocess.check_output(command, cwd=install, env=env, text=True).split()
    # One lock to compile, and one to save.
    assert printed == ["2", "True", "0", "True"]


@pytest.mark.parametrize(("days", "kept"), [([1, 40], [1]), ([1, 2, 3, 4, 5], [1, 2, 3])])
def test_old_caches_are_pruned_and_nothing_else(folder_of, tmp_path, days, kept):
    root, strangers = tmp_path / "cache", {"mine": "x.nbi", "f" * 16: "notes.txt"}
    for name, age in [*((f"{n:016}", n) for n in days), *((name, 99) for name in strangers)]:
        (root / name).mkdir(parents=True)
        (root / name / strangers.get(name, "x.nbi")).touch()
        os.utime(root / name, (time.time() - age * 86_400,) * 2)
    assert {folder_of().name, *strangers, *(f"{n:016}" for n in kept)} == set(os.listdir(root))


def twice(number):
    return 2 * number


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """Gives the kernel as a process would see it that has yet to call it."""
    unsaved = []
    for module in (cache, internals):
        monkeypatch.setattr(module, "cache_folder", lambda: tmp_path)
        monkeypatch.setattr(module, "unsaved", unsaved)
    return lambda: internals.cached_dispatcher(twice)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data))]
)
def test_a_damaged_file_is_compiled_anew(new_process, tmp_path, suffix, damage):
    assert new_process()(1) == 2
    (path,) = tmp_path.glob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert new_process()(2) == 4
    mended = new_process()
    assert mended(3) == 6 and not mended.stats.cache_misses


def test_a_full_disk_costs_only_the_cache(new_process, monkeypatch):
    full = Mock(side_effect=OSError(errno.ENOSPC, "No space left on device"))
    monkeypatch.setattr(internals.caching.IndexDataCacheFile, "save", full)
    assert new_process()(1) == 2
    cache.mark("twice")
    assert not cache.is_marked("twice")


def test_a_mark_holds_for_one_kind_of_processor(new_process, monkeypatch):
    cache.mark("twice")
    assert cache.is_marked("twice")
    monkeypatch.setattr(cache, "_platform", lambda: "another")
    assert not cache.is_marked("twice")
