"""A user's compiled functions are cached, and a change to anything that they use is noticed."""

import os
import subprocess
import sys

import pytest

from roadef_ray.kernels.jit.cache import CACHE_VARIABLE

MINE = """
import os, numba, numpy as np, helpers
FACTOR = int(os.environ.get("FACTOR", 2))
class Mine:
    def run(self):
        return total(3)
@numba.njit
def total(count):
    return FACTOR * np.ones(count).sum() + helpers.bonus()
"""
HELPERS = "import numba\n@numba.njit\ndef bonus():\n    return 10\n"
SCRIPT = """
import mine
from roadef_ray.kernels.jit.compiler import cache_users_kernels
cache_users_kernels(mine.Mine)
print(int(mine.Mine().run()), "loaded" if mine.total.stats.cache_hits else "compiled")
"""


@pytest.mark.slow
def test_it_is_compiled_once_and_again_after_each_kind_of_change(tmp_path):
    def call(**variables):
        env = os.environ | {CACHE_VARIABLE: str(tmp_path / "cache")} | variables
        command = [sys.executable, "-Bc", SCRIPT]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "helpers.py").write_text(HELPERS)
    assert [call(), call(), call(FACTOR="3")] == ["16 compiled", "16 loaded", "19 compiled"]
    (tmp_path / "helpers.py").write_text(HELPERS.replace("10", "20"))
    assert call() == "26 compiled"
