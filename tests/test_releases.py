import subprocess
import sys

import pytest

from tests.support import ROOT


def test_a_program_and_a_portfolio_of_the_first_release_still_run(compiled, tmp_path):
    folder = ROOT / "tests/release_296b725"
    command = [sys.executable, folder / "program.py", folder / "portfolio.yaml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.stdout.split() == ["iterations", "Descent-0", "adaptive-0"], done.stderr


@pytest.mark.slow
def test_a_program_that_plans_and_bounds_with_the_second_release_still_runs(tmp_path):
    folder = ROOT / "tests/release_548f0e9"
    command = [sys.executable, folder / "program.py", folder / "cluster.yaml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.stdout == "done\n", done.stderr


def test_a_program_that_shares_state_and_resumes_with_the_third_release_still_runs(
    compiled, tmp_path
):
    command = [sys.executable, ROOT / "tests/release_ad6eb2f/program.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.stdout == "done\n", done.stderr
