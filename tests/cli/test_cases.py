import pytest

from tests.cases import cases, faults, write_files
from tests.support import invoke


@pytest.mark.parametrize("case", cases(), ids=lambda case: case["name"])
def test_a_shared_case_gets_what_it_expects_and_check_agrees(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(case, tmp_path)
    done = invoke(*case["command"], "--json", "-o", "found.json")
    assert faults(case, done.exit_code, done.stdout, done.stderr) == []
    assert invoke("check", *case["command"][1:], "found.json").stdout.startswith("safe")
