from pathlib import Path

import pytest

import fdml_pl as fd
from fdml_pl.files.outcomes import read_outcomes


def test_a_test_is_built_from_a_file_and_decides_on_a_record_or_a_device(fdml):
    Path("t.toml").write_text('problem = "robust"\nnulls = [[1, 0]]\nalternatives = [[0.6, 0.8]]')
    fd.save(fd.solve(fd.symmetric_test([1, 0], [0, 1])), "z.json")
    built = fdml("sequential t.toml --beta 0.001 --measurement z.json --qasm -o t.json --json").data
    assert built["expected_copies"] == 7 and built["qasm"][0].startswith("OPENQASM")
    Path("shots.txt").write_text("0\n" * 6)
    assert "undecided" in fdml("decide t.json shots.txt", code=3).stdout
    Path("shots.txt").write_text("0\n" * 9)
    data = fdml("decide t.json shots.txt --json").data
    assert (data["accept"], data["copies"], data["paid_copies"]) == (True, 7, 9)
    assert fdml("decide t.json --source plus_i.csv --seed 0 --json").data["accept"] is False
    Path("shots.txt").write_text("0\n5\n")
    assert "shots.txt: outcomes[1] is 5" in fdml("decide t.json shots.txt", code=2).output
    assert "another result" in fdml("decide z.json shots.txt", code=2).output
    assert "no nulls" in fdml("sequential trine.toml", code=2).output


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("01\n10\n", 1, ["01", "10"]),
        ("10\n11\n", 1, ["10", "11"]),
        ("# run 4\n3\n0\n\n1", 1, [3, 0, 1]),
        ("3, 0, 1, 2", 1, [3, 0, 1, 2]),
        ("0.000e+00 1.000e+00\n1.000e+00 1.000e+00", 1, ["01", "11"]),
        ("1 01\n0 11", 2, [(1, "01"), (0, "11")]),
        ("Run of 3 May\ntime;Bits;Setting\n12:01;01;1\n12:02;11;0", 2, [(1, "01"), (0, "11")]),
        ("outcome,count\n01,5\n11,2\n01,1", 1, {"01": 6, "11": 2}),
        ("# outcome count\n3 1.2e+03", 1, {3: 1200}),
        ('{"0 1": 5, "11": 2}', 1, {"01": 5, "11": 2}),
        ('{"0": 5, "3": 2}', 1, {0: 5, 3: 2}),
        ('[[1, "01"]]', 2, [[1, "01"]]),
    ],
)
def test_a_record_is_read_as_it_was_written(tmp_path, text, settings, expected):
    (tmp_path / "record").write_text(text)
    assert read_outcomes(tmp_path / "record", 2, settings, True) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0\n1\n10\n11", "zeros and all"),
        ("01,40\n11,2", "Name the columns"),
        ("01\nerror\n11", "line 2"),
        ("outcome\n#N/A\n11", "line 2"),
        ("outcome;count\n11;2.000", "thousands"),
        ("0 1\n1", "line 2 has 1"),
        ('{"01": 5, "01": 2}', "twice"),
        ('{"01": -5}', "negative"),
        ("[1, 2", "not JSON"),
        ("some words", "no outcomes"),
    ],
)
def test_a_doubtful_record_is_refused(tmp_path, text, cause):
    (tmp_path / "record").write_text(text)
    with pytest.raises(fd.InputError, match=cause):
        read_outcomes(tmp_path / "record", 2, 1, True)
