import itertools
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdml_pl as fd
from fdml_pl import storage
from fdml_pl.storage.encoding import encode

SAMPLES = sorted(Path(__file__).parent.rglob("*-v1/*.json")) + sorted(
    Path(__file__).parent.rglob("*v1.json")
)


def sort_keys(text):
    return json.dumps(json.loads(text), sort_keys=True, indent=4)


def reverse_keys(text):
    return json.dumps(json.loads(text, object_pairs_hook=lambda pairs: dict(pairs[::-1])))


def as_doubles(text):
    """As ``jq -S`` before 1.7, which holds every number as a double and prints 1.0 as 1."""

    def number(literal):
        return f"@{repr(float(literal)).removesuffix('.0')}@"

    content = json.loads(text, parse_int=number, parse_float=number)
    return re.sub('"@|@"', "", json.dumps(content, sort_keys=True, indent=2, ensure_ascii=False))


TOOLS = [sort_keys, reverse_keys, as_doubles]


def exactly(path):
    """A file's content, with its keys' order and its numbers' types."""
    kind = json.loads(path.read_bytes())["format"].removeprefix("fdml ")
    return json.dumps(encode(storage.read(path, kind, 9)[1]))


def write_without_layout(path, content):
    storage.write(path, "thing", 1, content)
    stored = json.loads(path.read_text())
    del stored["layout"]
    path.write_text(json.dumps(stored))


def test_everything_comes_back_to_the_last_digit(tmp_path):
    arrays = {
        "complex": np.array([[1 / 3 + 1j, math.inf], [-0.0, 5e-324]]).T,
        "empty": np.zeros((3, 0)),
        "flags": np.array([True, False]),
        "words": np.array(["α", "b"]),
        "gaps": np.array([None, 0.1]),
    }
    storage.write(tmp_path / "f", "thing", 2, arrays | {"plain": [2**200, -math.inf, None]})
    json.loads((tmp_path / "f").read_text(), parse_constant=pytest.fail)
    version, content = storage.read(tmp_path / "f", "thing", 3)
    assert version == 2 and content.pop("plain") == [2**200, -math.inf, None]
    for key, array in arrays.items():
        assert np.array_equal(content[key], array) and content[key].dtype == array.dtype


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_still_opens(tmp_path, encoding):
    storage.write(path := tmp_path / "f", "thing", 1, {"a": [0.1]})
    text = json.dumps(json.loads(path.read_text()), indent=2)
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert storage.read(path, "thing", 1) == (1, {"a": [0.1]})


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    storage.write(path := tmp_path / "f", "thing", 1, {"a": 1})
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(fd.InputError, match="No space left"):
        storage.write(path, "thing", 1, {"a": 2})
    assert storage.read(path, "thing", 1)[1] == {"a": 1} and list(tmp_path.iterdir()) == [path]


def test_another_kind_of_file_is_named(tmp_path):
    storage.write(tmp_path / "f", "checkpoint", 1, {})
    with pytest.raises(fd.InputError, match="holds an fdml checkpoint, not an fdml result"):
        storage.read(tmp_path / "f", "result", 1)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(place=st.integers(0, 190), junk=st.binary(max_size=3))
def test_damage_is_refused_or_harmless(tmp_path_factory, place, junk):
    storage.write(path := tmp_path_factory.getbasetemp() / "f", "thing", 1, {"a": [1.5, 20]})
    text = path.read_bytes()
    path.write_bytes(text[:place] + junk + text[place + 1 :])
    try:
        result = storage.read(path, "thing", 1)
    except fd.InputError as error:
        assert str(path) in str(error)
    else:
        assert result == (1, {"a": [1.5, 20]})


@pytest.mark.parametrize("tool", TOOLS)
def test_a_json_tool_changes_nothing_that_is_read(tmp_path, tool):
    content = {
        "words": [{"ZZ": 1.0, "XI": 2}, {"XI": -0.0, "ZZ": 1e22}, {"ZZ": 0.5, "XI": True}],
        "long": [3**80, -(2**53) - 1, np.array([2**62 + 1])],
        "arrays": [np.array([1.0, -0.0, np.nan]), np.array([None, 2.0, 2]), np.eye(2) * 1j],
        "α": math.inf,
    }
    storage.write(path := tmp_path / "f", "thing", 1, content)
    path.write_text(tool(path.read_text()), encoding="utf-8")
    assert exactly(path) == json.dumps(encode(content))


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize(
    ("old", "new"),
    [(0.25, 0.26), (2.0, 3.0), (7, 8), (True, 1), (3**80, 3**80 + 10**30), ("b", "c")],
)
def test_an_edit_is_refused_however_the_file_is_laid_out(tmp_path, tool, old, new):
    storage.write(path := tmp_path / "f", "thing", 1, {"z": {"y": old, "x": 1.0}})
    stored = json.loads(path.read_text())
    stored["content"]["z"]["y"] = new
    path.write_text(tool(json.dumps(stored)))
    with pytest.raises(fd.InputError, match="damaged"):
        storage.read(path, "thing", 1)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_a_released_file_opens_after_a_tool_and_not_after_an_edit(tmp_path, sample):
    path, text = tmp_path / "f", sample.read_text()
    for tool in TOOLS:
        path.write_text(tool(text), encoding="utf-8")
        assert exactly(path) == exactly(sample)
    head, content = text.split('"content"')
    edited = re.sub(r"(?<=[ \[])(-?\d\.)(\d+)(?=[,\]}])", r"\g<1>1\2", content, count=1)
    if edited == content:  # it holds no fraction
        edited = content.replace(": 0", ": 1", 1)
    assert edited != content
    path.write_text(sort_keys(f'{head}"content"{edited}'))
    with pytest.raises(fd.InputError, match="damaged"):
        exactly(path)


@pytest.mark.parametrize(
    "words",
    [
        ["IZ", "XI", "XY", "ZI", "YY"],
        [("I" * at + word).ljust(8, "I") for word in ("ZZ", "X") for at in range(9 - len(word))],
        [("I" * at + 2 * letter).ljust(8, "I") for at in range(7) for letter in "XYZ"],
    ],
)
def test_the_order_of_a_released_pauli_sum_is_found_again(tmp_path, words):
    content = {"terms": [{"words": dict.fromkeys(words, 1.0), "qubits": len(words[0])}]}
    write_without_layout(path := tmp_path / "f", content)
    path.write_text(as_doubles(path.read_text()))
    assert exactly(path) == json.dumps(content)


def test_an_order_that_cannot_be_found_is_refused_with_a_way_out(tmp_path, monkeypatch):
    monkeypatch.setattr("fdml_pl.storage.without_layout._MOST_BYTES", 10**6)
    words = np.random.default_rng(0).choice(list("XYZ"), (14, 6))
    content = {"words": {"".join(word): 0.5 for word in words}}
    write_without_layout(path := tmp_path / "f", content)
    stored = json.loads(sort_keys(path.read_text()))
    path.write_text(json.dumps(stored))
    with pytest.raises(fd.InputError, match=r'too many possible orders.*"unchecked"'):
        storage.read(path, "thing", 1)
    path.write_text(json.dumps(stored | {"sha256": "unchecked"}))
    with pytest.warns(UserWarning, match="without a check"):
        assert storage.read(path, "thing", 1)[1] == content


def journal_at(path):
    return storage.Journal(path, "thing", 1)


@pytest.fixture
def versions(tmp_path):
    """A journal's bytes with 0, 1, 2 and 3 entries."""
    journal = journal_at(path := tmp_path / "journal")
    journal.rewrite({"start": 0.5})
    found = [path.read_bytes()]
    for number in range(3):
        assert journal.append({"z": [{"n": number}], "a": [1.0]})
        found.append(path.read_bytes())
    return found


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_a_write_that_stops_at_any_byte_loses_no_earlier_entry(tmp_path, versions):
    path = tmp_path / "f"
    for count, (old, new) in enumerate(itertools.pairwise(versions)):
        for end in range(len(old) - 3, len(new)):
            for rest in (old[end:], old[end:].ljust(len(new) - end, b"\0")):
                path.write_bytes(new[:end] + rest)
                _, content, entries = journal_at(path).read()
                assert content == {"start": 0.5} and len(entries) in (count, count + 1)
                assert entries == [{"z": [{"n": n}], "a": [1.0]} for n in range(len(entries))]


def test_a_copy_that_straddles_a_write_holds_the_entries_before_it(tmp_path, versions):
    (path := tmp_path / "f").write_bytes(versions[1] + versions[3][len(versions[1]) :])
    with pytest.warns(UserWarning, match="cut short"):
        assert len(journal_at(path).read()[2]) == 1


@pytest.mark.parametrize("tool", TOOLS)
def test_a_journal_is_json_that_a_tool_may_rewrite(tmp_path, versions, tool):
    (path := tmp_path / "f").write_text(tool(versions[-1]))
    assert repr(journal_at(path).read()) == repr(journal_at(tmp_path / "journal").read())


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text.replace(b'"n": 2', b'"n": 3'),
        lambda text: text.replace(b'"n": 2', b'"n: 2'),
        lambda text: text.replace(b'"n": 1', b'"n": \0'),
        lambda text: text.replace(b'"n": 0', b'"n": 1')[:-9],
        lambda text: re.sub(rb'.*"n": 1.*\n', b"", text),
        lambda text: text[: text.index(b"start")],
    ],
)
def test_a_damaged_journal_is_not_taken_for_a_torn_one(tmp_path, versions, damage):
    (path := tmp_path / "f").write_bytes(damage(versions[-1]))
    with pytest.raises(fd.InputError, match="damaged"):
        journal_at(path).read()


def test_a_journal_is_not_added_to_once_it_was_changed_or_removed(tmp_path):
    journal = journal_at(path := tmp_path / "f")
    for change in (lambda: path.write_text(sort_keys(path.read_text())), path.unlink):
        journal.rewrite({})
        change()
        assert not journal.append({})
