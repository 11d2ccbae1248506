from unittest.mock import patch

from hypothesis import given, settings
from hypothesis import strategies as st

from roadef_ray.problem import numbers

PIECES = ["0 ", "1 ", "9 ", "7", " ", "\t", "\n", "42 ", " 3"]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=18).map("".join), st.integers(0, 4))
def test_long_lines_of_single_digits_are_read_as_any_other(text, long_line):
    with patch.object(numbers, "_LONG_LINE", long_line):
        assert numbers._numbers_in(text).tolist() == list(map(int, text.split()))
