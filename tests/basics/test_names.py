import pytest

from roadef_ray.basics.names import suggestion

KNOWN = ["memory", "web", "state", "database", "ceiling"]


@pytest.mark.parametrize(
    ("word", "meant"), [("memroy", "memory"), ("mem", "memory"), ("wbe", "web"), ("STAT", "state")]
)
def test_a_near_miss_gets_a_suggestion(word, meant):
    assert suggestion(word, KNOWN).startswith(f"did you mean {meant!r}?")


@pytest.mark.parametrize("word", ["site", "data-warehouse", "billing", "money", "w"])
def test_another_word_gets_only_the_list(word):
    assert suggestion(word, KNOWN) == f"(known: {', '.join(KNOWN)})"
