"""Sequential tests as they are used: on records, on devices, in files."""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from tests.decisions.sources import ZERO, chances, qubit, recorded, tilted

SAMPLES = Path(__file__).parent / "samples"
# Each fault shows in only one of the settings XX and ZZ.
BELL, *FLIPS = (np.outer(k, k) / 2 for k in ([1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0]))
GOOD, *FAULTS = (0.9 * state + np.eye(4) / 40 for state in (BELL, *FLIPS))


@cache
def two_settings():
    """A shallow measurement that checks the parity in Z or in X."""
    from fdml_pl.circuits.shallow import Part, Rule
    from fdml_pl.learning.sequential.recorded import pauli_reading

    parity = Rule(np.array([[1.0, 0, 0, 1], [0, 1, 1, 0]]))
    parts = tuple(Part(0.5, pauli_reading(basis).basis, parity) for basis in ("ZZ", "XX"))
    return fd.sequential_test(
        [GOOD], FAULTS, 0.05, 0.05, measurement=fd.ShallowMeasurement(parts, 4)
    )


@cache
def coin():
    return fd.sequential_test([qubit(z=0.6)], [qubit(z=-0.6)], 0.01, 0.01, measurement=ZERO)


def test_the_errors_and_the_p_value_hold_for_a_source_that_reacts_to_its_outcomes():
    sides = [tilted(0), qubit(0, 0.3, 0.8)], [tilted(1.3), tilted(-1.2), qubit(0, -0.9, 0)]
    test, rng = fd.sequential_test(*sides, 0.1, 0.05), np.random.default_rng(0)
    for states, wrong, limit in zip(sides, (False, True), (0.1, 0.05), strict=True):
        edges = np.cumsum([chances(test, state) for state in states], axis=1)[:, :-1]
        records = np.zeros((1500, 400), int)
        for copy in range(400):
            own = edges[(records[:, copy - 1] + copy) % len(states)]
            records[:, copy] = (own < rng.random((1500, 1))).sum(axis=1)
        verdicts = list(map(test.decide, records))
        assert 0 < np.mean([verdict.accept is wrong for verdict in verdicts]) <= limit
        assert np.mean([verdict.copies for verdict in verdicts]) < 1.1 * test.expected_copies
        assert wrong or np.mean([verdict.p_value <= 0.3 for verdict in verdicts]) <= 0.3


def test_a_record_is_read_up_to_the_copy_that_decides_in_any_form():
    record = [1, 0, 1, 1, 1, 1, 0, 0]  # four more ones than zeros make odds of 4⁴
    verdict = coin().decide(record)
    assert (verdict.accept, verdict.copies, verdict.paid_copies) == (False, 6, 8)
    assert verdict.p_value == pytest.approx(4.0**-4, rel=1e-3)
    assert [coin().decide(record[:n]).accept for n in (0, 5, 6)] == [None, None, False]
    for form in (np.array(record), np.array(record, float), iter(record), np.array([record]).T):
        assert coin().decide(form).copies == 6
    assert coin().decide({0: 3, 1: 5}).accept is None and coin().decide({"1": 4}).accept is False
    with pytest.warns(UserWarning, match="grouped by value"):
        coin().decide([0] * 30 + [1] * 70)
    with pytest.raises(TypeError, match="accept"):
        bool(verdict)


@pytest.mark.parametrize(
    ("outcomes", "cause"),
    [
        ([0, 2], r"outcomes\[1\] is 2, .* from 0 to 1"),
        (np.array([-1]), "from 0 to 1"),
        ([0.5], "from 0 to 1"),
        ([True], "Outcome 0 is that of M"),
        (["01"], "Give pairs"),
        ([(2, "01")], "settings are numbered"),
        ([(0, "011")], "reads 2 bit"),
        ([{"00": 3}], "one for each"),
        ({0: 0.5}, "whole"),
        ("0101", "must be a list"),
    ],
)
def test_a_bad_record_is_refused(outcomes, cause):
    with pytest.raises(fd.InputError, match=cause):
        two_settings().decide(outcomes)


def test_settings_that_were_run_in_blocks_dont_let_a_fault_pass():
    test, even, odd = two_settings(), ["00", "11"] * 20, ["01", "10"] * 20
    record = [(0, bits) for bits in even] + [(1, bits) for bits in odd]
    assert test.decide(record).accept is False
    assert test.decide([{"00": 900, "01": 45}, {"00": 1}]).accept is None
    assert test.decide([{"00": 90, "01": 5}, {"11": 90, "10": 5}]).accept is True
    assert test.decide([0] * 9).accept is True  # the measurement's own outcomes


class Drifting(qp.devices.DefaultQubit):
    """Its source has a phase flip for the first half of every batch, and then a bit flip."""

    def execute(self, circuits, execution_config=None):
        changed = [
            tape.copy(operations=[*self.source(2 * at < len(circuits)), *tape.operations])
            for at, tape in enumerate(circuits)
        ]
        return super().execute(changed, execution_config)

    def source(self, is_early):
        return [qp.H(0), qp.CNOT([0, 1]), qp.Z(1) if is_early else qp.X(1)]


@pytest.mark.filterwarnings("ignore:The test's probabilities leave out")
def test_a_source_that_changes_within_a_batch_cant_keep_step_with_the_settings():
    estimator, blank = fd.Estimator(Drifting(), seed=0), fd.CircuitState(lambda wires: None, 2)
    verdicts = [estimator.decide(two_settings(), blank) for _ in range(8)]
    assert sum(verdict.accept is False for verdict in verdicts) >= 7
    assert two_settings().decide(verdicts[0].outcomes).copies == verdicts[0].copies


def test_a_devices_counts_are_used_in_a_random_order():
    estimator = fd.Estimator("fdml.spectral", seed=0)
    verdicts = [estimator.decide(coin(), qubit(z=-0.6)) for _ in range(200)]
    assert sum(verdict.accept is not False for verdict in verdicts) <= 3
    assert np.mean([one.copies for one in verdicts]) == pytest.approx(coin().expected_copies, 0.12)
    assert sum(verdict.paid_copies for verdict in verdicts) == estimator.spent


def source(angle):
    qp.RY(angle, "b")
    qp.CNOT(["b", "a"])
    return qp.density_matrix(["a", "b"])


def test_qnodes_on_named_wires_are_decided_saved_and_exported(tmp_path):
    good, bad = (partial(qp.QNode(source, qp.device("default.qubit")), x) for x in (1.5, 0.3))
    test = fd.sequential_test([good], [bad], 1e-4, 1e-4, max_gates=1)
    fd.save(test, tmp_path / "test.json")
    loaded, estimator = (
        fd.load_result(tmp_path / "test.json"),
        fd.Estimator("default.qubit", seed=0),
    )
    assert loaded.wires == ("a", "b") and loaded.fixed_copies == test.fixed_copies
    for state, accept in ((good, True), (bad, False)):
        verdict = estimator.decide(loaded, state)
        assert verdict.accept is accept and test.decide(verdict.outcomes).copies == verdict.copies
    assert estimator.cost(test).two_qubit_gates <= 1
    for program, (_, circuit, _) in zip(estimator.qasm(test), test.settings, strict=True):
        own = fd.CircuitState(partial(circuit, [0, 1]), 2).matrix()
        assert "reject once" in program
        assert fd.CircuitState(program).matrix() == pytest.approx(own, abs=1e-8)


def test_a_general_povm_runs_as_its_operators_say():
    trine = [qubit(np.sin(a), np.cos(a), 0) * 2 / 3 for a in 2 * np.pi * np.arange(3) / 3]
    test = fd.sequential_test([qubit(y=0.4)], [qubit(y=0.3)], 1e-9, 1e-9, measurement=trine)
    verdict = fd.Estimator(seed=0).decide(test, qubit(0.5, 0.35), max_copies=4000)
    assert (verdict.accept, verdict.copies) == (None, 4000)
    seen = np.bincount(verdict.outcomes) / 4000
    assert seen == pytest.approx([np.trace(M @ qubit(0.5, 0.35)).real for M in trine], abs=0.025)


def test_a_measurement_of_two_copies_counts_both_and_allows_a_change_between_them():
    solution = fd.solve(fd.symmetric_test(tilted(0), tilted(1.5), copies=2))
    nulls = [tilted(0), tilted(-0.4)]
    test = fd.sequential_test(nulls, [tilted(1.5)], 0.01, 0.01, measurement=solution)
    assert chances(test, np.kron(*nulls)) @ np.exp(test.card.scores[0]) <= 1
    verdict = fd.Estimator(seed=0).decide(test, tilted(0))
    assert verdict.accept and verdict.paid_copies == 2 * len(verdict.outcomes)


def test_a_cap_shortens_a_batch_and_then_ends_the_test():
    test = fd.sequential_test([qubit(z=0.1)], [qubit(z=-0.1)], 1e-9, 1e-9, measurement=ZERO)
    estimator = fd.Estimator(budget=40, seed=0)
    with pytest.warns(fd.AccuracyWarning, match="cap ended"):
        verdict = estimator.decide(test, ZERO)
    assert (verdict.accept, verdict.copies, estimator.spent) == (None, 40, 40)
    with pytest.raises(fd.BudgetExhausted):
        estimator.decide(test, ZERO)


def test_on_a_noisy_device_an_impossible_outcome_doesnt_decide_alone():
    ideal = fd.sequential_test([[1, 0]], [[0.6, 0.8]], 0.01, 0.01, measurement=ZERO)
    estimator = fd.Estimator("ibm-fake", shots=1500, seed=0)
    with pytest.warns(fd.AccuracyWarning, match="leave out the noise"):
        assert estimator.decide(ideal, [0, 1]).copies > 1 == ideal.decide([1]).copies
    mixed = np.diag([0.3, 0.7])  # whose parts get other numbers of shots than they ask for
    test = fd.sequential_test([[1, 0]], [mixed], 0.01, 0.01, measurement=ZERO, estimator=estimator)
    assert test.table[:, 1] == pytest.approx([0.02, 0.68], abs=0.05) and test.table[0, 1] > 1e-3
    assert [estimator.decide(test, state).accept for state in ([1, 0], mixed)] == [True, False]
    with pytest.warns(fd.AccuracyWarning, match="measured on ibm-fake"):
        fd.Estimator(seed=0).decide(test, [1, 0])


COUNTED = recorded(ZERO, 50, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"alternatives": [[1, 0]]}, "can't be told apart"),
        ({"nulls": [qubit(x=0.5), qubit(x=-0.5)], "alternatives": [qubit()]}, "mixture of nulls"),
        ({"measurement": qubit(y=1)}, "same probabilities"),
        ({"estimator": fd.Estimator(shots=4, seed=0), "measurement": ZERO}, "more shots"),
        ({"alpha": 0}, "alpha must be"),
        ({"beta": 1}, "beta must be"),
        ({"nulls": []}, "nulls"),
        ({"measurement": 2 * ZERO}, "eigenvalue"),
        ({"measurement": np.eye(4) / 2}, "dimension"),
        ({"measurement": ZERO, "max_gates": 1}, "Give one"),
        ({"nulls": [COUNTED], "estimator": fd.Estimator()}, "no circuit"),
        ({"nulls": [fd.Combination([0.5, 0.5], [COUNTED, ZERO])]}, "stand alone"),
    ],
)
def test_what_cant_be_decided_is_refused(changes, cause):
    arguments = {"nulls": [[1, 0]], "alternatives": [[0.6, 0.8]], "alpha": 0.1, "beta": 0.1}
    with pytest.raises(fd.InputError, match=cause):
        fd.sequential_test(**arguments | changes)


def test_a_lone_state_needs_no_list():
    build = partial(fd.sequential_test, alpha=0.1, beta=0.1, measurement=ZERO)
    assert build([1, 0], qubit()).table == pytest.approx(np.array([[1, 0], [0.5, 0.5]]))
    assert len(build(qp.Projector([0], "a"), [[0, 1], [0.6, 0.8]]).table) == 3


def test_stored_tests_of_version_3_decide_as_they_did():
    bases, povm = (fd.load_result(SAMPLES / f"{name}-v3.json") for name in ("bases", "povm"))
    assert bases.decide([(0, "00"), (1, "11")] * 9).copies == two_settings().decide([0] * 9).copies
    assert (povm.device, povm.decide([1] * 9).accept) == ("lightning.qubit", False)
    assert fd.Estimator(seed=0).decide(povm, qubit(z=0.6)).accept


def test_the_plot_shows_the_evidence_between_the_thresholds():
    from matplotlib.figure import Figure

    ax = fd.plots.evidence(coin().decide([1, 0, 1, 1, 1, 1]), ax=Figure().subplots())
    up, reject, down, accept = (np.array(line.get_ydata()) for line in ax.lines)
    assert up == pytest.approx(np.log(4) * np.array([0, 1, 0, 1, 2, 3, 4]), abs=1e-3)
    assert down == pytest.approx(up, abs=1e-3)
    assert (reject[0], accept[0]) == pytest.approx((np.log(100), -np.log(100)))
