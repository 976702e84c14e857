import dataclasses
import json
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl import storage
from tests.helpers import PLUS, PLUS_I, ZERO, X, bloch, projector, random_state

SAMPLES = Path(__file__).with_name("samples")
TEST = fd.asymmetric_test(ZERO, PLUS_I, 0.1)
STATES = [random_state(np.random.default_rng(seed), 3) for seed in range(3)]


def flattened(value):
    """Every number of a result, with its place and its type."""
    if dataclasses.is_dataclass(value):
        return type(value), flattened(vars(value))
    if isinstance(value, dict):
        return {key: flattened(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value), [flattened(item) for item in value]
    return np.shape(value), repr(np.asarray(value).tolist())


def again(result, folder):
    fd.save(result, folder / "result.json")
    json.loads((folder / "result.json").read_text(), parse_constant=pytest.fail)
    loaded = fd.load_result(folder / "result.json")
    assert flattened(loaded) == flattened(result)
    return loaded


@pytest.mark.parametrize(
    "problem",
    [
        TEST,
        fd.asymmetric_test(ZERO, PLUS_I, 0),
        fd.asymmetric_test(bloch(0, 0, 0.7), bloch(0, 0.6, 0), 0.05, copies=4),
        fd.discrimination(STATES),
    ],
)
def test_a_measurement_comes_back_whole(problem, tmp_path):
    solution = fd.solve(problem)
    assert np.array_equal(again(solution, tmp_path).povm(), solution.povm())


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (fd.Problem(X, at_least=[(ZERO, 1.1)]), "infeasible"),
        (fd.sdp(X), "unbounded"),
        (fd.sdp(X, equal=[(np.eye(2), 3)]), "optimal"),
    ],
)
def test_so_does_a_certificate(problem, status, tmp_path):
    solution = fd.solve(problem)
    loaded = again(solution, tmp_path)
    assert loaded.status == status
    assert np.array_equal(loaded.certificate(), solution.certificate())


def test_a_dimension_of_thousands_of_digits(tmp_path):
    fd.save(dataclasses.replace(fd.solve(TEST), dim=2**20_000), tmp_path / "result.json")
    assert fd.load_result(tmp_path / "result.json").dim.bit_length() == 20_001


def test_curves_runs_and_sweeps_come_back_whole(tmp_path):
    again(fd.tradeoff(ZERO, PLUS, [0.1, 0.2]), tmp_path)
    estimator = fd.Estimator("fdml.spectral", fd.SignalProcessing(), seed=0)
    again(fd.learn(TEST, estimator, 0.2, steps=100), tmp_path)
    again(fd.learn(fd.symmetric_test(ZERO, PLUS), estimator, 0.2), tmp_path)
    again(fd.sweep(TEST, {"protocol": [fd.Register(4)], "temperature": 0.2, "steps": 5}), tmp_path)


@pytest.mark.parametrize("labels", [("b", "a"), (np.int64(3), 1), (("row", 0), 2.5)])
def test_wire_labels_come_back(labels, tmp_path):
    problem = fd.Problem(qp.Z([labels[0]]) - 2 * qp.X([labels[1]]), wires=labels)
    for result in fd.solve(problem), fd.learn(problem, fd.Estimator("fdml.spectral"), 0.2):
        fd.save(result, tmp_path / "result.json")
        assert result.wires == labels == fd.load_result(tmp_path / "result.json").wires


def test_labels_that_a_file_cannot_hold_are_left_out(tmp_path):
    solution = dataclasses.replace(fd.solve(TEST), wires=(frozenset("a"),))
    with pytest.warns(UserWarning, match="left out of the file"):
        fd.save(solution, tmp_path / "result.json")
    assert fd.load_result(tmp_path / "result.json").wires is None


def test_the_version_1_samples_of_the_solver():
    solution = fd.load_result(SAMPLES / "solution-v1.json")  # of TEST
    assert solution.status == "optimal" and solution.value == pytest.approx(0.2)
    assert np.trace(solution.matrix() @ projector(PLUS_I)) == pytest.approx(0.2)
    assert solution.matrix()[0, 0] == pytest.approx(0.9) and solution.engine == "unknown"
    assert fd.load_result(SAMPLES / "engine-v3.json").engine == "fast cooling"  # of TEST too

    M = fd.load_result(SAMPLES / "copies-v1.json").matrix()  # 4 copies, at ε = 0.05
    sigma = np.kron(*[np.kron(*[bloch(0.6, 0, 0)] * 2)] * 2)
    assert np.trace(M @ sigma) == pytest.approx(0.31596984)

    M = fd.load_result(SAMPLES / "span-v1.json").matrix()  # 3 copies of qutrits
    other = np.kron(np.kron([0.6, 0.8j, 0], [0.6, 0.8j, 0]), [0.6, 0.8j, 0])
    error = (1 - M[0, 0] + other.conj() @ M @ other) / 2
    assert error == pytest.approx((1 - np.sqrt(1 - 0.36**3)) / 2)

    M = fd.load_result(SAMPLES / "blocks-v1.json").matrix()  # a randomised test
    assert np.allclose(M, np.diag([0.8, 1]), atol=1e-6)

    unbounded = fd.load_result(SAMPLES / "unbounded-v1.json")  # of sdp(X)
    assert unbounded.value == -np.inf and np.trace(unbounded.certificate() @ X) < 0

    trine = [[1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)]]
    outcomes = fd.load_result(SAMPLES / "discrimination-v1.json").povm()
    assert np.allclose(outcomes, [2 / 3 * projector(ket) for ket in trine], atol=1e-5)

    curve = fd.load_result(SAMPLES / "tradeoff-v1.json")
    assert curve.betas == pytest.approx([0.5, 0.2, 0], abs=1e-7)


def test_the_version_1_samples_of_circuits():
    run = fd.load_result(SAMPLES / "run-v1.json")  # of TEST, from near its multiplier
    exact = fd.fermi_dirac(TEST.hamiltonian(run.mu), run.temperature)
    assert abs(run.value - np.trace(exact @ projector(PLUS_I)).real) < 4 * run.value.stderr
    assert [step.step for step in run.history] == [0, 1, 2]
    assert run.value.protocol == fd.Register(5)
    assert [row["seed"] for row in fd.load_result(SAMPLES / "sweep-v1.json")] == [0, 1]


def test_what_cannot_be_trusted_is_refused(tmp_path):
    path = tmp_path / "result.json"
    text = (SAMPLES / "solution-v1.json").read_text()
    for damaged in (text[:-20], text.replace("optimal", "unbounded"), ""):
        path.write_text(damaged)
        with pytest.raises(fd.InputError, match="damaged"):
            fd.load_result(path)
    for version, content in [(4, {}), (1, {"type": "Novelty", "fields": {}})]:
        storage.write(path, "result", version, content)
        with pytest.raises(fd.InputError, match="Upgrade"):
            fd.load_result(path)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.json"
    path.write_text("old")
    rows = fd.load_result(SAMPLES / "sweep-v1.json")
    rows[0]["extra"] = object()
    for result in (TEST, rows):
        with pytest.raises(fd.InputError, match=r"^result"):
            fd.save(result, path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_stored_solution_keeps_its_shares_of_the_space_outside_the_span():
    kets = np.pad([[1, 0, 0], [0.6, 0.8j, 0], [0.6, 0, 0.8]], [(0, 0), (0, 3)])

    def shares(solution):
        return [M[-1, -1].real for M in solution.povm()]

    assert shares(fd.load_result(SAMPLES / "span-v1.json")) == pytest.approx([0.5, 0.5])
    assert shares(fd.load_result(SAMPLES / "outside-v2.json")) == pytest.approx([1 / 3] * 3)
    assert shares(fd.load_result(SAMPLES / "outside-v3.json")) == pytest.approx([0, 1])
    assert shares(fd.solve(fd.discrimination(list(kets)))) == pytest.approx([0, 0, 1])
    test = fd.symmetric_test(kets[1:].T @ kets[1:].conj() / 2, kets[0])
    assert shares(fd.solve(test)) == pytest.approx([1, 0])
    assert shares(fd.solve(test, temperature=0.1)) == pytest.approx([0.5, 0.5])
