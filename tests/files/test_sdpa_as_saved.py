import contextlib
import gzip
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdml_pl as fd

TEXT = """"Un petit problème
2 =mdim
2 =nblocks
{2, -1}
1.5 3.0
0 1 1 2 -0.5
0 2 1 1 0.25
1 1 1 1 1.0
2 1 2 2 1.0
2 2 1 1 2e0
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("sdpa") / "p.dat-s"

    def load(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fd.load(path)

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        gzip.compress(TEXT.encode("utf-16"), mtime=0),
        TEXT.replace("\n", "\r\n\r\n") + "\x1a",
        TEXT.replace("\n", "\r").replace(" ", "\t").upper(),
        TEXT.replace(" ", "\xa0").replace("-", "−"),
        TEXT.replace('"', ""),
    ],
    ids=range(10),
)
def test_the_same_program_however_it_was_saved(load, content):
    program = load(content)
    assert np.array_equal(-program.H.matrix(), [[0, -0.5, 0], [-0.5, 0, 0], [0, 0, 0.25]])
    assert [Q.matrix().diagonal().tolist() for Q in program.Q] == [[1, 0, 0], [0, 1, 2]]
    assert program.q.tolist() == [1.5, 3]


@pytest.mark.parametrize(("number", "line"), [("1.5", 5), ("0.25", 7)])
def test_a_decimal_comma_is_refused_with_its_line(load, number, line):
    with pytest.raises(fd.InputError, match=rf"p\.dat-s .* line {line} .*point"):
        load(TEXT.replace(number, number.replace(".", ",")))


@pytest.mark.parametrize(
    "header", ["2000000\n1\n2", "1\n1e300\n2", "1\n1\n-100000000", "1\n1\n100000", "1e5\n1\n-1e6"]
)
def test_a_huge_header_is_refused_before_anything_is_allocated(load, header, monkeypatch):
    monkeypatch.setenv("FDML_MEMORY_GB", "16")
    tracemalloc.start()
    try:
        with pytest.raises(fd.InputError, match="the limit is"):
            load(f"{header}\n1\n1 1 1 1 1\n")
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


PIECES = [*'012-.,\n "*{e\0', "1e308", "1e999", "nan", "٣"]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.integers(0, len(TEXT)), st.integers(0, 4), st.lists(st.sampled_from(PIECES), max_size=3))
def test_any_edit_is_read_or_refused(load, start, removed, added):
    with contextlib.suppress(fd.InputError):
        assert np.isfinite(load(TEXT[:start] + "".join(added) + TEXT[start + removed :]).q).all()


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.integers(0, 120), st.binary(min_size=1, max_size=2))
def test_any_damaged_archive_is_whole_or_refused(load, start, added):
    whole = gzip.compress(TEXT.encode(), mtime=0)
    with contextlib.suppress(fd.InputError):
        assert load(whole[:start] + added + whole[start + len(added) :]).q.tolist() == [1.5, 3]
