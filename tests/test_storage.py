import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdml_pl as fd
from fdml_pl import storage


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
@given(place=st.integers(0, 170), junk=st.binary(max_size=3))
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
