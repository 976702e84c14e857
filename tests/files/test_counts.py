"""Counts in problem files."""

import json
import re

import numpy as np
import pytest

import fdml_pl as fd

COUNTS = {"XZY": {"000": 1412, "001": 88}, "ZZZ": {"010": 7, "110": 1000}}
LONG = "basis,bits,count\nXZY,000,1412\nXZY,001,88\nZZZ,010,7\nZZZ,110,1000\n"
DROPPED = LONG.replace(",000,", ",0,").replace(",001,", ",1,").replace(",010,", ",10,")


def loaded(folder, text, entry='counts = "rho.txt", bit_order = "pennylane"'):
    (folder / "rho.txt").write_text(text, encoding="utf-8")
    lines = (
        'problem = "asymmetric_test"',
        f"rho = {{ {entry} }}",
        'sigma = "0.125 I"',
        "epsilon = 0.1",
    )
    (folder / "test.toml").write_text("\n".join(lines), encoding="utf-8")
    return fd.load(folder / "test.toml").Q[0].counts


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        DROPPED,
        LONG.partition("\n")[2],
        "Run 7\n\n" + DROPPED.replace(",", ";") + "Total;;2507\n",
        LONG.replace("1412", '"1,412"').replace("001", "'001"),
        ",Count,Outcome,Basis\n0,1412.0,000,xzy\n1,88,001,xzy\n2,7,010,zzz\n3,1000,110,zzz",
        "basis,0,1,10,110,Total\nXZY,1412,88,,,1500\nZZZ,,0,7,1000,1007",
        "\tXZY\tZZZ\n000\t1412\t0\n001\t88\t0\n010\t0\t7\n110\t0\t1000",
        json.dumps(COUNTS),
    ],
)
def test_each_layout_gives_the_same_counts(tmp_path, text):
    assert loaded(tmp_path, text) == COUNTS


@pytest.mark.parametrize("text", ['{"0x1": 5, "1 10": 2}', "bits,count\n001,5\n110,2"])
def test_qiskits_counts_may_have_a_file_for_each_basis(tmp_path, text):
    entry = 'counts = { ZZX = "rho.txt", YYY = { 001 = 3 } }, bit_order = "qiskit"'
    assert loaded(tmp_path, text, entry) == {"XZZ": {"011": 2, "100": 5}, "YYY": {"100": 3}}


def test_a_shadow_is_read(tmp_path):
    text = json.dumps({"bits": [[0, 0, 1]] * 2, "recipes": [[0, 2, 1]] * 2})
    assert loaded(tmp_path, text) == {"XZY": {"001": 2}}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (LONG.replace("88", "-88"), "line 3: the count of 001 in XZY is '-88'"),
        (LONG.replace("88", "0.88"), "line 3: the count of 001 in XZY is '0.88'"),
        (LONG.replace("1000", "1.000"), "line 5: the count"),
        (LONG.replace("010", "10"), "line 4: '10' has 2 bit(s)"),
        (DROPPED.replace("110", "6"), "line 5: '6' is no string"),
        (LONG + "XZY,001,88", "line 6: XZY has a second count"),
        (f"basis,bits,count\n{'Z' * 20},{10**17},5", "keep the bits as text"),
        ("basis,000,,010\nXZY,1,2,3", "no heading"),
        ('{"XZY": {"001": 1, "001": 2}}', "twice"),
        ('{"XZY": {"1": 1}}', "rho.txt: counts['XZY']['1']"),
    ],
)
def test_a_fault_is_named(tmp_path, text, named):
    with pytest.raises(fd.InputError, match=re.escape(named)):
        loaded(tmp_path, text)


def test_the_bit_order_is_never_guessed(tmp_path):
    with pytest.raises(fd.InputError, match="add bit_order"):
        loaded(tmp_path, LONG, 'counts = "rho.txt"')


def test_the_example_has_the_state_that_it_names(request):
    problem = fd.load(request.config.rootpath / "tutorials" / "problems" / "counts.toml")
    assert np.allclose(problem.Q[0].matrix(), [[0.95, 0], [0, 0.05]], atol=0.02)
