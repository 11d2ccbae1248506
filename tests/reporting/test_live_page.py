"""The live report, in a real browser."""

import dataclasses
import itertools
import urllib.error

import pytest

import roadef_ray as rr
from roadef_ray.reporting.run.live import LivePage
from roadef_ray.reporting.run.saved import read_run
from tests.browser import rendered
from tests.runtime.clusters import ask_dashboard
from tests.support import ROOT

STORED = ROOT / "tests/reporting/pool_1"


@pytest.fixture
def page():
    """Of a run that gains 1 between two looks, and ends after the third."""
    view, looks = read_run(STORED).view, itertools.count(1)

    def next_view():
        if (look := next(looks)) > 3:
            raise rr.InputError("the run has ended")
        changes = {"cost": 7_777_780 - look, "stop_reason": None, "notes": ["<img src=x>"]}
        return dataclasses.replace(view, result=view.result | changes)

    with LivePage(next_view) as page:
        yield page


@pytest.mark.slow
def test_the_page_follows_the_run_and_says_when_it_has_ended(page, tmp_path):
    document = rendered(page.url, tmp_path, seconds=10)
    assert "7,777,777" in document and '"state">the run has ended' in document
    assert document.count("<svg") == 4 and "<img" not in document


@pytest.mark.parametrize("query", ["", "?token=", "?token=wrong", "?token=%ff"])
def test_the_page_wants_its_token(page, query):
    assert page.url.startswith("http://127.0.0.1:")
    with pytest.raises(urllib.error.HTTPError, match="401"):
        ask_dashboard(page.url.partition("?")[0] + query)
