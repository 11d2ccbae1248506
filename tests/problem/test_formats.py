import contextlib
import gzip
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadef_ray as rr
from roadef_ray.basics.files import read_text
from tests.support import MODEL, ORIGINAL, tangled_instance, write_instance


def same(first, second):
    return all(np.array_equal(value, vars(second)[name]) for name, value in first.arrays().items())


def each_number(form):
    return lambda text: re.sub(r"\d+", lambda number: form % int(number[0]), text)


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr and comments": lambda text: text.replace("\n", " # 1 é\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0"),
    "the same in a code page": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "blank lines": lambda text: "\n\n" + text.replace(" ", "\n \n"),
    "one line": lambda text: " ".join(text.split()),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "savetxt": each_number("%.18e"),
    "decimals": each_number("%.1f"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_read_the_same_however_they_were_saved(form, tmp_path):
    plain = rr.read_instance(*write_instance(tmp_path))
    files = write_instance(tmp_path, SAVED_AS[form](MODEL), SAVED_AS[form](ORIGINAL))
    assert same(plain, rr.read_instance(*files))


@pytest.mark.parametrize("text", ["0,2,0", "[0, 2, 0]\n", "[0 2\n 0]", "(0, 2, 0,)", "[0. 2. 0.]"])
def test_an_assignment_may_be_a_list(text, tmp_path):
    instance = rr.read_instance(*write_instance(tmp_path, original=text))
    assert instance.original.tolist() == [0, 2, 0]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("", "line 1: the file is empty; expected the number of resources"),
        (" \n# nothing\n", "the file is empty"),
        (
            MODEL[:26],
            "line 5: the file ends here; expected machine 0, safety capacity of resource 1",
        ),
        (MODEL + "\n7\n", "line 19: expected the end of the file"),
        (MODEL.replace("20 40", "20 lots"), "line 6: expected machine 1, capacity of resource 1"),
        (MODEL.replace("20 40", "20 -40"), "found '-40'"),
        (MODEL.replace("20 40", "20 4.5"), "found '4.5'"),
        (MODEL.replace("20 40", "20 4,0"), "found '4,0'"),
        (MODEL.replace("20 40", "20 4294967296"), "found '4294967296'"),
        (MODEL.replace("20 40", "20 18446744073709551617"), "found '18446744073709551617'"),
        (MODEL.replace("1 6 15", "2 6 15"), "line 14: expected process 2, service"),
        (MODEL.replace("1 1 0\n", "1 1 2\n"), "line 10: expected service 1, dependency 0"),
        (MODEL.replace("0 1 2 3", "0 2 2 3"), "balance triple 0, second resource"),
        (MODEL.replace("1 10\n0 5", "2 10\n0 5"), "resource 0, transient flag"),
        (MODEL.replace("3\n0 12", "1999999\n0 12"), "the file ends here"),
        ("0 4000000000", "the number of machines (a whole number from 0 to 20,000)"),
        ("0 0", "at least one machine"),
        (MODEL.replace("0 1 2 3", "0 1 4000000000 4000000000"), "64 bits"),
        (gzip.compress(MODEL.encode(), mtime=0)[:-12], "damaged or cut off"),
        (b"PK\x03\x04\0\0", "binary"),
    ],
)
def test_a_bad_model_is_explained(model, message, tmp_path):
    with pytest.raises(rr.InputError, match=rf"model\.txt.*{re.escape(message)}"):
        rr.read_instance(*write_instance(tmp_path, model))


@pytest.mark.parametrize(
    ("original", "message"),
    [
        ("0 2", "3 processes, the file 2 values"),
        ("0 2 0 1", "3 processes, the file 4 values"),
        ("0\n7\n0", "line 2: expected the machine of process 1"),
        ("1 3 1", "looks 1-based"),
        ("0,,2,0", "expected a number before ','"),
        ("[0, 2, 0", "found '[0'"),
        (MODEL, "this file is a model"),
    ],
)
def test_a_bad_assignment_is_explained(original, message, tmp_path):
    with pytest.raises(rr.InputError, match=rf"original\.txt.*{re.escape(message)}"):
        rr.read_instance(*write_instance(tmp_path, original=original))


def test_swapped_files_are_recognised(tmp_path):
    with pytest.raises(rr.InputError, match="swapped"):
        rr.read_instance(*reversed(write_instance(tmp_path)))


def test_the_size_limit_applies_after_unpacking(tmp_path):
    (tmp_path / "bomb").write_bytes(gzip.compress(b"0 " * 100_000))
    with pytest.raises(rr.InputError, match="larger than the limit"):
        read_text(tmp_path / "bomb", max_bytes=10_000)


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_what_is_written_reads_back(seed, tmp_path_factory):
    files = write_instance(tmp_path_factory.mktemp("round"))
    instance = tangled_instance(seed, scale=2**32, move_scale=2**20)
    instance = instance.replace(dependencies=sorted(instance.dependencies.tolist()))
    rr.write_model(files[0], instance)
    rr.write_solution(files[1], instance.original)
    assert same(instance, rr.read_instance(*files))


WORDS = st.sampled_from(["", "-1", "1e999", "nan", "1e3", "0", "9" * 30, "٣", "1_0", "+", "."])
EDITS = st.lists(st.tuples(st.integers(0, 200), WORDS | st.text(max_size=4)), max_size=4)


@pytest.mark.slow
@settings(max_examples=400)
@given(edits=EDITS, junk=st.binary(max_size=3), at=st.integers(0, len(MODEL)))
def test_a_damaged_model_is_read_or_refused_but_never_crashes(edits, junk, at, tmp_path_factory):
    words = MODEL.split(" ")
    for position, word in edits:
        words[position % len(words)] = word
    content = " ".join(words).encode()
    files = write_instance(tmp_path_factory.getbasetemp(), content[:at] + junk + content[at:])
    with contextlib.suppress(rr.InputError):
        assert rr.evaluate(rr.read_instance(*files)).cost >= 0
