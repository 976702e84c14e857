from functools import partial

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.solver.engines import fixed_point, povm_interior_point
from tests.helpers import ONE, PLUS, PLUS_I, ZERO, X, Y, Z, projector, random_ket, random_state
from tests.solver.cases import povm_checks as checks
from tests.solver.cases.povm_checks import chances, powers, random_channel, through, transposed

TRINE = [[1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)]]
PAULIS = [np.eye(2), X, Y, Z]
BELL = [pauli.ravel() / 2**0.5 for pauli in PAULIS]
YU_DUAN_YING = [
    np.kron(PAULIS[a], PAULIS[b]).ravel() / 2 for a, b in zip(range(4), (0, 3, 3, 3), strict=True)
]
PRIORS = np.array([0.5, 0.3, 0.2])


def states(seed, dim, ranks):
    rng = np.random.default_rng(seed)
    return [random_state(rng, dim, rank) if rank > 1 else random_ket(rng, dim) for rank in ranks]


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (fd.unambiguous_discrimination([ZERO, PLUS]), 0.5**0.5),
        (fd.unambiguous_discrimination([ZERO, PLUS], [0.9, 0.1]), 0.55),
        (fd.unambiguous_discrimination(states(0, 3, [3, 3])), 1),
        (fd.unambiguous_discrimination(TRINE), 1),
        (fd.unambiguous_discrimination(TRINE, copies=20), 2**-20),
        (
            fd.unambiguous_discrimination([ZERO, np.diag([0.999, 0.001])], copies=7),
            (1 + 0.999**7) / 2,
        ),
        (
            fd.unambiguous_discrimination([ZERO, [np.cos(0.01), 1j * np.sin(0.01)]], copies=5000),
            np.cos(0.01) ** 5000,
        ),
        (
            fd.discrimination([ZERO, PLUS], inconclusive=0.3),
            (0.7 - (0.49 - (0.5**0.5 - 0.3) ** 2) ** 0.5) / 2,
        ),
        (fd.discrimination([ZERO, PLUS], inconclusive=0.8), 0),
        (fd.discrimination(TRINE, inconclusive=1), 0),
        (fd.maximum_confidence(TRINE), 0),
        (fd.exclusion([ZERO, PLUS]), (1 - 0.5**0.5) / 2),
        (fd.exclusion(TRINE), 0),
        (fd.exclusion(BELL), 0),
        (fd.minimax_discrimination([ZERO, np.eye(2) / 2]), 1 / 3),
        (fd.minimax_discrimination([PLUS_I] * 3), 2 / 3),
        (fd.discrimination(BELL, ppt=(2, 2)), 1 / 2),
        (fd.discrimination(BELL[:3], ppt=(2, 2)), 1 / 3),
        (fd.discrimination(BELL, ppt=(2, 2), copies=2), 0),
        (fd.discrimination(YU_DUAN_YING, ppt=(4, 4)), 1 / 8),
        (fd.robust_test([ZERO], [PLUS, Z @ PLUS], 0.1), 0.45),
        (fd.robust_test([ZERO], [PLUS], 0.1), 0.2),
        *(
            (fd.channel_discrimination([qp.I(0), qp.RZ(t, 0)]), (1 - np.sin(t / 2)) / 2)
            for t in (0, 1e-3, 1, np.pi)
        ),
        (fd.channel_discrimination(PAULIS), 0),
    ],
)
def test_known_answers(problem, expected):
    solution = fd.solve(problem)
    assert solution.value == pytest.approx(expected, rel=1e-7, abs=1e-12)
    assert solution.lower - 1e-12 <= expected <= solution.upper + 1e-12


CASES = {
    "inconclusive": lambda: checks.check_discrimination(states(1, 4, [1, 2, 3]), PRIORS, 1, 0.15),
    "in a span": lambda: checks.check_discrimination(states(2, 3, [1, 1, 1]), PRIORS, 2, 0.01),
    "in spins": lambda: checks.check_discrimination(states(3, 2, [1, 2, 2]), PRIORS, 3),
    "pure spins": lambda: checks.check_discrimination(states(3, 2, [1] * 5), np.full(5, 0.2), 2),
    "ppt": lambda: checks.check_discrimination(states(4, 6, [1, 1, 2]), PRIORS, ppt=(2, 3)),
    "ppt, inconclusive": lambda: checks.check_discrimination(
        states(5, 4, [1, 1, 2]), PRIORS, 1, 0.1, (2, 2)
    ),
    "exclusion": lambda: checks.check_exclusion(states(6, 4, [3, 3, 4]), PRIORS),
    "exclusion, ppt": lambda: checks.check_exclusion(states(7, 4, [2, 3, 3]), PRIORS, ppt=(2, 2)),
    "unambiguous": lambda: checks.check_unambiguous(states(8, 6, [1, 2, 2]), PRIORS),
    "unambiguous copies": lambda: checks.check_unambiguous(states(9, 3, [1, 1, 2]), PRIORS, 2),
    "unambiguous, ppt": lambda: checks.check_unambiguous(
        states(10, 6, [1, 1, 1]), PRIORS, 1, (3, 2)
    ),
    "confidence": lambda: checks.check_confidence(states(11, 4, [1, 2, 3]), PRIORS),
    "confidence, singular": lambda: checks.check_confidence(states(12, 6, [1, 2, 2]), PRIORS),
    "minimax": lambda: checks.check_minimax(states(13, 4, [1, 2, 3, 2])),
    "minimax copies": lambda: checks.check_minimax(states(14, 2, [1, 2, 2]), 3),
    "minimax of two": lambda: checks.check_minimax(states(15, 4, [1, 3])),
    "robust": lambda: checks.check_robust(
        states(16, 5, [1, 2]), states(17, 5, [1, 2, 3]), [0, 0.1]
    ),
    "robust copies": lambda: checks.check_robust(
        states(18, 2, [2]), states(19, 2, [1, 2]), [0.2], 3
    ),
    "bayes": lambda: checks.check_bayes(
        states(20, 4, [1, 2, 1, 3, 1]),
        [0, 1, 3, 3, 1],
        np.random.default_rng(0).normal(size=(4, 4)),
    ),
    "channels": lambda: checks.check_channels(
        [random_channel(np.random.default_rng(rank), 3, 2, rank) for rank in (2, 3, 4)], PRIORS
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_random_instances_agree_with_clarabel_and_survive_a_file(case, tmp_path):
    solution = CASES[case]()
    fd.save(solution, tmp_path / "solution.json")
    assert np.array_equal(fd.load_result(tmp_path / "solution.json").povm(), solution.povm())


@pytest.mark.parametrize("engine", ["POVM interior point", "interior point"])
def test_other_engines_stand_in_for_the_iteration(engine, monkeypatch):
    problem = fd.exclusion(states(6, 4, [3, 3, 4]), PRIORS)
    expected = fd.solve(problem)
    monkeypatch.setattr(fixed_point, "_MAX_ITERATIONS", (5, 0))
    if engine == "interior point":
        monkeypatch.setattr(povm_interior_point, "MAX_ITERATIONS", 1)
    solution = fd.solve(problem)
    assert (expected.engine, solution.engine) == ("fixed point", engine)
    assert solution.value == pytest.approx(expected.value, rel=2e-7)


@pytest.mark.parametrize("is_real", [False, True])
def test_exclusion_of_mixed_copies(is_real):
    given = [state.real if is_real else state for state in states(1, 2, [2, 2, 2])]
    assert checks.check_exclusion(given, PRIORS, 3).engine == "POVM interior point"
    problem = fd.exclusion(given, PRIORS, copies=7)
    solution, povm = checks.solved(problem, 3)
    costs, Y = PRIORS[:, None, None] * powers(given, 7), solution.certificate()
    assert is_positive(*(Y + costs)) and proves(-Y.trace(), solution)
    assert np.vdot(costs, povm).real == pytest.approx(solution.value, rel=1e-9)


def test_the_exclusion_of_many_copies_takes_few_steps_and_keeps_its_digits(caplog):
    with caplog.at_level("INFO", "fdml_pl.solver"):
        solution = fd.solve(fd.exclusion(states(1, 2, [2, 2, 2]), copies=20))
    steps = [record.args[1] for record in caplog.records if record.msg.startswith("Stopped")]
    assert len(steps) == 11 and max(steps) <= 12
    assert 0 < solution.upper - solution.lower <= 1e-7 * solution.value


@pytest.mark.parametrize("rate", [1e-6, 1e-8, 1e-12, 1e-300])
def test_a_tiny_share_of_inconclusive_answers(rate):
    solution = fd.solve(fd.discrimination([ZERO, PLUS], inconclusive=rate))
    expected = (1 - rate - ((1 - rate) ** 2 - (0.5**0.5 - rate) ** 2) ** 0.5) / 2
    assert solution.lower <= expected <= solution.upper <= solution.lower + 1e-7 * expected
    checks.check_discrimination(states(5, 4, [1, 1, 2]), PRIORS, 1, rate, (2, 2))


def test_nearly_every_answer_inconclusive():
    checks.check_discrimination(states(1, 3, [3, 3, 3]), PRIORS, 1, 1 - 1e-8)


@pytest.mark.parametrize(("dim", "arc", "prior"), [(32, 1.0, 0.5), (32, 4.0, 0.5), (12, 1e-3, 0.7)])
def test_two_unitaries_are_told_apart_by_the_arc_of_their_eigenvalues(dim, arc, prior):
    rng = np.random.default_rng(dim)
    (U,), (W,) = (random_channel(rng, dim, dim, 1) for _ in range(2))
    V = U @ (W * np.exp(1j * np.linspace(0, arc, dim))) @ W.conj().T
    solution = fd.solve(fd.channel_discrimination([U, V], [prior, 1 - prior]))
    expected = (1 - np.sqrt(1 - 4 * prior * (1 - prior) * max(np.cos(arc / 2), 0) ** 2)) / 2
    assert solution.lower <= expected <= solution.upper
    first, second = ((gate @ solution.probe().reshape(dim, dim)).ravel() for gate in (U, V))
    M = solution.matrix()
    error = prior * (1 - np.vdot(first, M @ first)) + (1 - prior) * np.vdot(second, M @ second)
    assert error == pytest.approx(expected, rel=1e-7, abs=1e-10)


def test_channels_with_few_kraus_operators():
    rng = np.random.default_rng(0)
    channels = [random_channel(rng, 3, 3, rank) for rank in (1, 1, 2)]
    solution = checks.check_channels(channels, PRIORS)
    Y, chois = solution.certificate(), [through(K, np.eye(3).ravel() / 3**0.5) for K in channels]
    assert is_positive(*(Y - PRIORS[:, None, None] * chois))
    bound = 1 - 3 * np.linalg.norm(np.einsum("arau->ru", Y.reshape(3, 3, 3, 3)), 2)
    assert bound == pytest.approx(solution.value, abs=1e-8)


def is_positive(*matrices):
    return all(np.linalg.eigvalsh(matrix)[0] > -1e-12 for matrix in matrices)


def proves(bound, solution):
    return bound == pytest.approx(solution.value, rel=2e-7)


def test_certificates_prove_the_values():
    given = states(0, 6, [1, 2, 2])
    rhos = powers(given)
    weighted, mean = PRIORS[:, None, None] * rhos, np.tensordot(PRIORS, rhos, 1)

    solution = fd.solve(fd.discrimination(given, PRIORS, inconclusive=0.1))
    Y, (y,) = solution.certificate(), solution.mu
    assert is_positive(*(Y - weighted), Y - y * mean) and proves(
        0.9 + 0.1 * y - Y.trace(), solution
    )

    solution = fd.solve(fd.unambiguous_discrimination(given, PRIORS))
    Y = solution.certificate()
    kernels = [np.eye(6) - (mean - W) @ np.linalg.pinv(mean - W, 1e-12) for W in weighted]
    assert is_positive(Y, *(P @ (Y - W) @ P for P, W in zip(kernels, weighted, strict=True)))
    assert proves(1 - Y.trace(), solution)

    solution = fd.solve(fd.minimax_discrimination(given))
    Y, worst = solution.certificate(), np.append(1 - solution.mu.sum(), solution.mu)
    assert is_positive(*(Y - worst[:, None, None] * rhos)) and proves(1 - Y.trace(), solution)

    solution = fd.solve(fd.discrimination(given, PRIORS, ppt=(3, 2)))
    Y, *Z = solution.certificate()
    assert is_positive(*Z, *(Y - weighted - [transposed(part, (3, 2)) for part in Z]))
    assert proves(1 - Y.trace(), solution)

    qubits = states(1, 2, [2, 2, 2])
    solution = fd.solve(fd.exclusion(qubits, PRIORS, copies=4))
    Y = solution.certificate()
    assert is_positive(*(Y + PRIORS[:, None, None] * powers(qubits, 4)))
    assert proves(-Y.trace(), solution)

    channels = [random_channel(np.random.default_rng(seed), 2, 3, 2) for seed in range(3)]
    solution = fd.solve(fd.channel_discrimination(channels, PRIORS))
    Y, chois = solution.certificate(), np.array([through(K, BELL[0]) for K in channels])
    marginal = np.einsum("arau->ru", Y.reshape(3, 2, 3, 2))
    assert is_positive(*(Y - PRIORS[:, None, None] * chois))
    assert proves(1 - 2 * np.linalg.norm(marginal, 2), solution)


def test_a_confidence_needs_a_prior_and_the_trine_has_two_thirds():
    np.testing.assert_allclose(fd.solve(fd.maximum_confidence(TRINE)).confidences(), 2 / 3)
    solution = fd.solve(fd.maximum_confidence([ZERO, PLUS, ONE], [0.5, 0.5, 0]))
    np.testing.assert_allclose(solution.confidences(), [1, 1, 0], atol=1e-12)
    assert solution.value == pytest.approx(0.5**0.5) and abs(solution.povm()[2]).max() < 1e-12


def test_what_lies_outside_the_span_is_not_known():
    kets = states(0, 40, [1, 1, 1])
    povm = fd.solve(fd.unambiguous_discrimination(kets)).povm()
    assert [np.linalg.matrix_rank(M, 1e-11) for M in povm[:3]] == [1, 1, 1]


def test_outcomes_have_no_faint_ranks():
    povm = fd.solve(fd.discrimination(states(1, 4, [1, 2, 3]), PRIORS, inconclusive=0.15)).povm()
    levels = np.linalg.eigvalsh(povm)
    assert not ((levels > 1e-11) & (levels < 1e-6)).any()


@pytest.mark.parametrize("build", [fd.unambiguous_discrimination, fd.maximum_confidence])
def test_a_support_that_may_be_rounding_is_reported(build):
    noisy = [
        (1 - 1e-7) * projector([*ket, 0]) + 1e-7 * np.diag(row)
        for ket, row in ((ZERO, [0, 0, 1]), (PLUS, [0, 0, 1]))
    ]
    with pytest.warns(fd.AccuracyWarning, match=r"states\[0\] has the eigenvalue 1e-07"):
        fd.solve(build(noisy))


def test_a_value_with_few_digits_is_reported():
    with pytest.warns(fd.AccuracyWarning, match="few of its digits"):
        solution = fd.solve(fd.unambiguous_discrimination(TRINE, copies=42))
    assert solution.lower <= 2**-42 <= solution.upper


def test_the_pretty_good_measurement():
    given = states(0, 6, [1, 2, 2])
    weighted = PRIORS[:, None, None] * powers(given)
    levels, modes = np.linalg.eigh(weighted.sum(axis=0))
    root, kernel = modes[:, 1:] / levels[1:] ** 0.5 @ modes[:, 1:].conj().T, projector(modes[:, 0])
    expected = root @ weighted @ root + kernel / 3
    np.testing.assert_allclose(fd.pretty_good_measurement(given, PRIORS), expected, atol=1e-12)


def test_channels_in_every_form():
    def circuit():
        qp.Hadamard("b")
        qp.CNOT(["b", "a"])
        qp.AmplitudeDamping(0.36, "a")

    unitary = qp.matrix(qp.CNOT([0, 1])) @ np.kron((X + Z) / 2**0.5, np.eye(2))
    kraus = [np.kron(np.eye(2), K) @ unitary for K in (np.diag([1, 0.8]), [[0, 0.6], [0, 0]])]
    expected = fd.solve(fd.channel_discrimination([kraus, unitary])).value
    gates = qp.tape.make_qscript(circuit)().operations
    for form in (circuit, gates, qp.tape.QuantumScript(gates)):
        solution = fd.solve(fd.channel_discrimination([form, gates[:2]]))
        assert solution.value == pytest.approx(expected) and solution.wires[:2] == ("b", "a")
    flips = fd.channel_discrimination([[0.6 * qp.I(0), 0.8 * qp.X(0)], qp.BitFlip(0.14, 0)])
    assert fd.solve(flips).value == pytest.approx(0.25)
    flips = fd.channel_discrimination([qp.Y(0) @ qp.Z(1), qp.PauliError("YZ", 0.6, [0, 1])])
    assert fd.solve(flips).value == pytest.approx(0.3)


def test_a_qiskit_superoperator_is_not_taken_for_a_unitary():
    forms = pytest.importorskip("qiskit.quantum_info")
    for form in (forms.SuperOp, forms.Choi, forms.Kraus, forms.Operator):
        pair = [form(forms.Operator(gate)) for gate in (np.eye(2), np.diag([1, 1j]))]
        assert fd.solve(fd.channel_discrimination(pair)).value == pytest.approx(0.14644661)


BUILDERS = [
    partial(fd.discrimination, inconclusive=0.1),
    partial(fd.discrimination, ppt=(2, 2)),
    fd.unambiguous_discrimination,
    fd.maximum_confidence,
    fd.exclusion,
    fd.minimax_discrimination,
    lambda given: fd.robust_test(given[:1], given[1:], 0.1),
    lambda given: fd.bayes_risk(given, [2, 0, 1]),
]


@pytest.mark.parametrize("build", BUILDERS)
def test_labelled_circuits_are_solved_and_the_solution_runs(build):
    @qp.qnode(qp.device("default.mixed", wires=["b", "a"]))
    def circuit(angle, noise):
        qp.RX(angle, "a")
        qp.CRY(2 * angle, ["a", "b"])
        if noise:
            qp.AmplitudeDamping(noise, "b")
        return qp.state()

    circuits = [partial(circuit, *pair) for pair in ((0.4, 0), (1.3, 0), (2.1, 0.3))]
    rhos = np.array([one() for one in circuits])
    solution = fd.solve(build(circuits))
    assert solution.value == pytest.approx(fd.solve(build(list(rhos))).value, abs=1e-7)
    assert solution.wires == ("b", "a")
    expected = chances(solution.povm(), rhos)[:, 2]
    measured = fd.Estimator("default.qubit", shots=None).outcomes(solution, circuits[2])
    np.testing.assert_allclose(measured.value, expected, atol=1e-8)

    controls = range((len(expected) - 1).bit_length())

    @qp.qnode(qp.device("default.mixed"))
    def deployed():
        qp.QubitDensityMatrix(rhos[2], ["b", "a"])
        fd.Deploy(solution, ["a", "b"], controls)
        return qp.probs(controls)

    np.testing.assert_allclose(deployed()[: len(expected)], expected, atol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fd.discrimination(BELL, ppt=(2, 3)), "2 × 3 is not"),
        (lambda: fd.exclusion(BELL, ppt=True), "ppt must be"),
        (lambda: fd.discrimination(TRINE, inconclusive=1.2), "inconclusive is a probability"),
        (lambda: fd.minimax_discrimination(TRINE, copies=0), "copies must be"),
        (lambda: fd.robust_test([ZERO], [], 0.1), "alternatives is empty"),
        (lambda: fd.bayes_risk(TRINE, [0, 1, 2], 1 - np.eye(2)), "real 3 × 3"),
        (lambda: fd.channel_discrimination([X]), "at least two"),
        (lambda: fd.channel_discrimination([X, [X, Z]]), r"channels\[1\] doesn't preserve"),
        (lambda: fd.channel_discrimination([X, np.eye(3)]), "same size"),
        (lambda: fd.channel_discrimination([X, ZERO]), "has shape"),
        (lambda: fd.channel_discrimination([X, qp.RX([1.0, 2.0], 0)]), "batched"),
        (lambda: fd.channel_discrimination([X, lambda angle: qp.RX(angle, 0)]), "no arguments"),
        (lambda: fd.solve(fd.discrimination(BELL, ppt=(2, 2), copies=5)), "GB of memory"),
        (lambda: fd.solve(fd.exclusion(states(0, 3, [3] * 3), copies=10**6)), "GB of memory"),
        (lambda: fd.solve(fd.maximum_confidence(TRINE), temperature=0.1), "don't know"),
        (lambda: fd.solve(fd.exclusion(TRINE)).probe(), "channel_discrimination"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fd.InputError, match=message):
        call()
