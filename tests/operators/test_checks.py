"""Checks on plain arguments."""

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.operators.checks import positive, probability, real_number, sequence, whole_number


@pytest.mark.parametrize("value", [2, 2.0, 2 + 0j, np.float32(2), np.array(2), qp.numpy.array(2.0)])
def test_numbers_come_back_as_plain_types(value):
    assert (type(positive(value, "T")), positive(value, "T")) == (float, 2)
    assert (type(whole_number(value, "shots")), whole_number(value, "shots")) == (int, 2)


@pytest.mark.parametrize(
    ("check", "values"),
    [
        (real_number, [None, "1", True, 1j, np.nan, np.inf, [1.0]]),
        (positive, [0, -1e-300]),
        (probability, [-0.1, 1.1]),
        (whole_number, [0, -5, 1.5]),
        (sequence, [[], "ab", 3, {"a": 1}, np.array(1)]),
    ],
)
def test_bad_values_are_refused_by_name(check, values):
    for value in values:
        with pytest.raises(fd.InputError, match=r"^argument "):
            check(value, "argument")
