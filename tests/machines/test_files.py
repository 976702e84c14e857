from pathlib import Path

import numpy as np
import pandas as pd
import pennylane as qp
import pytest
import scipy.sparse
from sklearn.base import clone
from sklearn.datasets import load_iris

import fdml_pl as fd
from fdml_pl import storage
from tests.helpers import ONE, PLUS, PLUS_I, ZERO, X, Y, Z, thermal_probability

SAMPLES = Path(__file__).parent / "samples"
FEATURES, SPECIES = (part[::5] for part in load_iris(return_X_y=True))


def reloaded(model, folder, **options):
    model.save(folder / "model.json")
    return type(model).load(folder / "model.json", **options)


def own_embedding(x, wires):
    qp.AngleEmbedding(x / 2, wires, rotation="Y")


@pytest.mark.parametrize("labels", [[3, 7], ["é", "b"], [False, True], [0.5, -1.0]])
def test_a_machine_comes_back_whole(labels, tmp_path):
    terms = [qp.Z("q") + 0.5 * qp.X("q"), scipy.sparse.csr_array(Y), X + Y, qp.Hadamard("q")]
    settings = {"votes": 30, "class_weight": {labels[0]: 2}, "cost": [[0, 2], [1, 0]]}
    machine = fd.FermiDiracMachine(terms, 0.3, **settings).fit([PLUS_I, ONE], labels)
    loaded = reloaded(machine, tmp_path)
    assert np.array_equal(loaded.predict_proba([PLUS]), machine.predict_proba([PLUS]))
    assert loaded.predict([PLUS_I, ONE]).tolist() == labels
    assert (loaded.wires, loaded.training) == (("q",), machine.training)
    assert np.allclose(loaded.fit([PLUS_I, ONE], labels).theta, machine.theta)


def test_an_unfitted_machine_is_saved_and_a_circuit_term_is_not(tmp_path):
    assert reloaded(fd.FermiDiracMachine([Z]), tmp_path).theta is None
    with pytest.raises(fd.InputError, match="holds no code"):
        fd.FermiDiracMachine([fd.CircuitState(lambda wires: None, 1)]).save(tmp_path / "model.json")
    assert fd.FermiDiracMachine.load(tmp_path / "model.json").theta is None


@pytest.mark.parametrize(
    "settings",
    [
        {"class_weight": {0: 2}, "votes": np.int64(50)},
        {"method": "helstrom"},
        {"embedding": qp.AngleEmbedding},
        {"terms": [qp.Z(0), qp.X(1) @ qp.X(2), qp.X(2)], "votes": 10},
    ],
)
def test_a_classifier_comes_back_whole(settings, tmp_path):
    model = fd.FermiDiracClassifier(**settings).fit(FEATURES, SPECIES)
    loaded, expected = reloaded(model, tmp_path), model.predict_proba(FEATURES)
    assert np.allclose(loaded.predict_proba(FEATURES), expected, rtol=0, atol=1e-12)
    assert loaded.single_shot_score(FEATURES, SPECIES) == pytest.approx(
        model.single_shot_score(FEATURES, SPECIES)
    )
    assert np.allclose(clone(loaded).fit(FEATURES, SPECIES).predict_proba(FEATURES), expected)


def test_names_of_features_and_classes_are_kept(tmp_path):
    frame = pd.DataFrame(FEATURES, columns=list("abcd"))
    model = fd.FermiDiracClassifier().fit(frame, pd.Series(SPECIES).map("xyz".__getitem__))
    loaded = reloaded(model, tmp_path)
    assert loaded.predict(frame).tolist() == model.predict(frame).tolist()
    with pytest.raises(fd.InputError, match="feature names"):
        loaded.predict(frame[list("dcba")])


def test_an_embedding_of_ones_own_is_passed_again_and_checked(tmp_path):
    model = fd.FermiDiracClassifier(embedding=own_embedding).fit(FEATURES, SPECIES)
    loaded = reloaded(model, tmp_path, embedding=own_embedding)
    assert np.allclose(loaded.predict_proba(FEATURES), model.predict_proba(FEATURES))
    with pytest.raises(fd.InputError, match="holds no code"):
        reloaded(model, tmp_path)
    with pytest.raises(fd.InputError, match="other states"):
        reloaded(model, tmp_path, embedding=qp.AngleEmbedding)


def test_files_of_version_1_still_open():
    machine = fd.FermiDiracMachine.load(SAMPLES / "machine_v1.json")
    A = np.tensordot(machine.theta, [Z, Y, X], 1)
    assert machine.predict_proba([PLUS])[0, 0] == pytest.approx(thermal_probability(A, 0.5, PLUS))
    assert machine.predict([ZERO, PLUS_I]).tolist() == ["up", "side"]
    for name in ("amplitudes", "embedding"):
        model = fd.FermiDiracClassifier.load(SAMPLES / f"classifier_{name}_v1.json")
        assert model.score(FEATURES[:, 2:] / 3, SPECIES) > 0.9


@pytest.mark.parametrize("name", ["machine", "classifier"])
def test_other_files_are_refused(name, tmp_path):
    load = (fd.FermiDiracMachine if name == "machine" else fd.FermiDiracClassifier).load
    for kind, version, message in [
        (name, 1, "damaged"),
        (name, 2, "Upgrade"),
        ("run", 1, "not an"),
    ]:
        storage.write(tmp_path / "other.json", kind, version, {"theta": [1.0]})
        with pytest.raises(fd.InputError, match=message):
            load(tmp_path / "other.json")
