import re

import pytest

import roadef_ray as rr
from roadef_ray.kernels.jit.cache import cache_folder
from tests.support import ROOT, SMALL, file_cost, solved

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_worked_example_runs_from_a_portfolio_file(compiled, tmp_path):
    page = (ROOT / "docs/writing-a-heuristic.md").read_text()
    (tmp_path / "threshold.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    member = "{name: threshold:ThresholdAccepting, threshold: 1e5}"
    (tmp_path / "mine.yaml").write_text(f"iterations: 5e6\nheuristics: [{member}]")
    result = solved(*SMALL, "-c", "mine.yaml", cwd=tmp_path)
    assert list(cache_folder().rglob("threshold.search*.nbc"))
    assert file_cost(SMALL, tmp_path / "solution.txt") == result["cost"] < result["initial_cost"]
    assert result["history"][-1]["finder"] == "ThresholdAccepting-0"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_portfolio_key_is_documented():
    page = (ROOT / "docs/portfolios.md").read_text()
    assert [key for key in rr.Portfolio.model_fields if f"| `{key}" not in page] == []


def test_the_example_of_every_rule_is_mended(tmp_path):
    page = (ROOT / "docs/rules.md").read_text()
    (tmp_path / "c.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.S)[1])
    plan = rr.plan(rr.read_cluster(tmp_path / "c.yaml"))
    assert plan.moves and plan.optimal and not (plan.unresolved or plan.warnings)


def test_the_example_of_prices_saves_what_it_says(tmp_path):
    page = (ROOT / "docs/plans.md").read_text()
    (tmp_path / "c.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.S)[1])
    assert f"\n{rr.plan(rr.read_cluster(tmp_path / 'c.yaml')).remarks[-1]}\n" in page


def test_the_example_of_a_rules_file_is_the_real_one():
    page = (ROOT / "docs/architecture.md").read_text()
    source = (ROOT / "roadef_ray/cluster/rules/per_location.py").read_text()
    assert source.endswith(re.search(r"```python\n(.*?)```", page, re.S)[1])
