"""What is peculiar to each vendor."""

import warnings
from dataclasses import replace

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.backends.backend import Backend
from fdml_pl.backends.runners import braket
from fdml_pl.backends.runners.qiskit import client
from fdml_pl.errors import JobError
from tests.backends.runners.paid import BUDGET, EVERY_MACHINE, Stored, assert_right, batch, only
from tests.backends.runners.stand_ins.braket import DEBIAS
from tests.backends.support import circuit, example, rotated, run, swap_circuit, write_profile
from tests.helpers import PLUS_I, ZERO, X, Z, thermal_probability


def uncommented(*keys):
    return [(f"# {key} =", f"{key} =") for key in keys]


def sent_shots(service):
    return [job.request["shots"] for job in service.jobs.values()]


@EVERY_MACHINE
def test_idle_wires_and_empty_circuits_are_accepted(service, shipped):
    estimator = fd.Estimator(shipped(), shots=400, budget=BUDGET)
    assert estimator.probability(Z, 1.0, ZERO).value == pytest.approx(1 / (1 + np.e))
    A, ket = qp.Z(0) + 0.5 * qp.X(2), np.eye(8)[0]
    choices = fd.SignalProcessing(1), fd.Trotter(1)
    options = {"accuracy": 0.5, "seed": 0, "budget": BUDGET}
    paid, exact = (
        fd.Estimator(device, *choices, shots=shots, **options).probability(
            A, 2.0, ket, wires=range(3)
        )
        for device, shots in ((shipped(), 2000), ("lightning", None))
    )
    assert paid.value == pytest.approx(exact.value, abs=4 * paid.stderr)


@EVERY_MACHINE
@pytest.mark.parametrize("protocol", [fd.Qubitization(), fd.Moments()], ids=repr)
def test_circuit_states_are_measured_within_each_machines_gates(service, shipped, protocol):
    state, other = fd.CircuitState(rotated, 1), fd.CircuitState(lambda wires: qp.RX(2, wires), 1)
    A, pure = fd.Combination([0.6, -0.4], [other, state]), state.simulated().matrix()
    estimator = fd.Estimator(shipped(), protocol, shots=1000, accuracy=0.02, seed=0, budget=BUDGET)
    cost, estimate = estimator.cost(A, 0.2, state), estimator.probability(A, 0.2, state)
    ideal = thermal_probability(0.6 * other.simulated().matrix() - 0.4 * pure, 0.2, pure)
    assert estimate.value == pytest.approx(ideal, abs=4 * estimate.stderr + estimate.bias)
    assert abs(ideal - 0.5) > 6 * estimate.stderr
    assert service.charged() == pytest.approx((cost.jobs, cost.shots, cost.price))


@only("IBM")
def test_a_machine_with_fewer_qubits_than_its_profile_refuses_for_nothing(service, shipped):
    estimator = fd.Estimator(shipped(), fd.Register(6), budget=BUDGET)
    with pytest.raises(fd.PastLimitsError, match=r"needs 7 qubits, but mine allows 5.*would fit"):
        estimator.probability(X, 0.2, ZERO)
    assert (estimator.spent, service.submissions) == (0, 0)


@only("IBM")
def test_a_profile_chooses_ibms_instance_and_gates(service, shipped):
    service.machine = "fractional"
    path = shipped(('instance = ""', 'instance = "mine"'), *uncommented("use_fractional_gates"))
    backend = Backend(path, BUDGET)
    assert_right(run(backend, batch(backend)), batch(backend))
    assert (service.choice["instance"], service.choice["use_fractional_gates"]) == ("mine", True)


@only("IBM")
def test_twirling_and_decoupling_reach_ibm(service, shipped):
    path = shipped(*uncommented("twirling", "dynamical_decoupling", "max_execution_time"))
    fd.Estimator(path, budget=BUDGET).probability(X, 1.0, ZERO)
    (options,) = service.options
    assert options["twirling"] == {"enable_gates": True, "enable_measure": True}
    assert options["dynamical_decoupling"] == {"enable": True, "sequence_type": "XY4"}
    assert options["max_execution_time"] == 300


@only("IBM")
@pytest.mark.parametrize("line", ["twirlling = true", 'dynamical_decoupling.sequence_type = "XZ"'])
def test_an_option_that_ibm_would_refuse_costs_nothing(service, tmp_path, line):
    estimator = fd.Estimator(write_profile(tmp_path, service.arguments + line), budget=BUDGET)
    with pytest.raises(fd.InputError, match="refused the arguments"):
        estimator.probability(X, 1.0, ZERO)
    assert (estimator.spent, service.submissions) == (0, 0)


@only("IBM")
@pytest.mark.parametrize("version", ["0.45.1", "0.48.0"])
def test_an_old_client_is_named_before_anything_is_sent(service, shipped, monkeypatch, version):
    monkeypatch.setattr("qiskit_ibm_runtime.__version__", version)
    for device in (shipped(), service.device(2)):
        estimator = fd.Estimator(device, budget=BUDGET)
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            if version == "0.48.0":
                estimator.probability(X, 1.0, ZERO)
                continue
            with pytest.raises(UserWarning, match=r'0\.45\.1 .* pip install "\.\[ibm\]"'):
                estimator.probability(X, 1.0, ZERO)
    assert service.submissions == 2 * (version == "0.48.0")


@only("IBM")
def test_a_client_with_no_sampler_on_ibms_side_uses_its_own(service, shipped, monkeypatch):
    pytest.importorskip("qiskit_ibm_runtime.server_side")
    monkeypatch.setattr(client, "_SERVER_SIDE", "qiskit_ibm_runtime.dropped")
    backend, service.after = Backend(shipped(), BUDGET), [service.fault("no answer")]
    assert_right(run(backend, batch(backend)), batch(backend))
    assert len(service.jobs) == 1 and "quantum_program" in service.jobs["job-0"].request


@pytest.mark.parametrize(
    "service, shots",
    [("Forte", [4000, 4000, 4000, 100]), ("Cepheus", [12_010]), ("Braket", [12_002])],
    indirect=["service"],
)
def test_a_braket_machines_own_range_of_shots_is_kept_to(service, profile, shots):
    backend = Backend(profile, BUDGET)
    circuits = batch(backend, (12_000, 2))
    forecast = backend.cost(circuits)
    assert_right(run(backend, circuits), circuits)
    assert sent_shots(service) == pytest.approx(shots, abs=20)
    assert len(shots) <= forecast.jobs and sum(shots) <= forecast.shots


@only("Forte")
@pytest.mark.parametrize("shots, sent", [(2500, [2500]), (300, [2500]), (6000, [3000, 3000])])
def test_braket_debiases_with_enough_shots(service, tmp_path, shots, sent):
    from braket.error_mitigation import Debias

    made = service.device(2, device_parameters={"errorMitigation": Debias()})
    line = f'device_parameters.errorMitigation = [{{type = "{DEBIAS}"}}]\n[limits]\nshots = 2000'
    for device in (made, write_profile(tmp_path, service.arguments + line)):
        service.jobs.clear()
        backend = Backend(device, BUDGET)
        assert backend.shots(batch(backend, [shots])) == sum(sent)
        run(backend, batch(backend, [shots]))
        assert sent_shots(service) == sent
        assert DEBIAS in service.jobs["job-0"].request["deviceParameters"]


@only("Braket")
def test_verbatim_is_refused_and_not_dropped(service, tmp_path):
    path = write_profile(tmp_path, service.arguments + "verbatim = true")
    for device in (service.device(2, verbatim=True), path):
        with pytest.raises(fd.InputError, match="Leave verbatim out"):
            Backend(device)


@only("Forte")
def test_a_gate_that_a_braket_machine_lacks_is_named(service, shipped):
    backend = Backend(shipped(('"CNOT"]', '"CZ"]')), BUDGET)
    with pytest.raises(fd.InputError, match="no gate CZ"):
        run(backend, batch(backend))
    assert (service.submissions, backend.ledger.shots, backend.ledger.price) == (0, 0, 0)


@only("Forte")
def test_a_machine_that_is_dearer_than_its_profile_is_charged_at_its_own_price(service, shipped):
    estimator = fd.Estimator(shipped(("per_shot = 0.08", "per_shot = 0.001")), max_price=5)
    with pytest.warns(UserWarning, match="0.08 a shot"), pytest.raises(fd.BudgetExhausted):
        estimator.probability(X, 1.0, ZERO)
    assert not service.submissions


@only("Braket")
@pytest.mark.parametrize("fate", ["failed", "done"])
def test_what_a_failed_program_set_finished_is_not_paid_for_again(service, shipped, fate):
    stored = Stored(shipped())
    circuits = batch(stored.backend(), [500] * 4)
    service.fates, service.failing = [fate, "failed", "failed"], {"job-0": [0, 1, 3], "job-2": [1]}
    for _ in range(3):
        with pytest.raises(JobError, match="failed"):
            run(stored.backend(), circuits)
    resumed = stored.backend()
    assert_right(run(resumed, circuits), circuits)
    assert sent_shots(service) == [2000, 1500, 1500, 500]
    assert resumed.ledger.price == pytest.approx(4 * 0.30 + 2000 * service.price)


@only("Braket")
def test_a_task_stays_within_brakets_limit_on_its_size(service, shipped, monkeypatch):
    """Both limits are a thousandth of the real ones, which would take a minute to reach."""
    service.most_bytes = braket._MOST_BYTES // 1000
    monkeypatch.setattr(braket, "_MOST_BYTES", service.most_bytes)
    monkeypatch.setattr(braket, "_MOST_GATES", braket._MOST_GATES // 1000)
    backend, A = Backend(shipped(), BUDGET), qp.X(0) @ qp.Y(1) + qp.Z(0)
    short, long = (
        circuit(backend, A, 1.0, np.eye(4)[0], fd.SignalProcessing(1), fd.Trotter(1, steps), 100)
        for steps in (2, 20)
    )
    run(backend, [short] * 6)
    assert len(service.jobs) == backend.cost([short] * 6).jobs > 1
    paid = service.submissions, backend.ledger.price
    with pytest.raises(fd.PastLimitsError, match="allows a task 5 MB"):
        run(backend, [short, long])
    assert (service.submissions, backend.ledger.price) == pytest.approx(paid)


@only("Forte")
def test_no_more_tasks_are_in_flight_than_allowed(service, profile):
    for device, most in ((profile, 10), (service.device(2, max_parallel=3), 3)):
        service.most_in_flight, backend = 0, Backend(device, BUDGET)
        circuits = batch(backend, [100] * 12)
        assert_right(run(backend, circuits), circuits)
        assert service.most_in_flight == most


@only("IonQ")
def test_ionq_debiases_only_when_asked_and_the_price_says_so(service, shipped):
    for edits, shots, bill in [
        ([], 1000, (1, 1000, 25.79)),
        (uncommented("error_mitigation"), 200, (1, 500, 168.20)),
    ]:
        service.jobs.clear()
        estimator = fd.Estimator(shipped(*edits), shots=shots, budget=BUDGET)
        cost = estimator.cost(X, 1.0, ZERO)
        estimator.probability(X, 1.0, ZERO)
        assert service.charged() == (cost.jobs, cost.shots, cost.price) == bill


@only("IonQ")
@pytest.mark.filterwarnings("ignore:sharpen=True")
def test_sharpened_results_count_as_mitigated_and_debiased_ones_do_not(service):
    for sharpen in (False, True):
        device = service.device(1, error_mitigation={"debiasing": True}, sharpen=sharpen)
        assert fd.Estimator(device, budget=BUDGET).probability(X, 1.0, ZERO).mitigated == sharpen
    with pytest.raises(fd.InputError, match="mitigate is False"):
        fd.Estimator(device, mitigate=False)


@only("IonQ")
def test_a_dry_run_gives_ionqs_price_and_charges_nothing(service, shipped):
    for device in (shipped(*uncommented("dry_run")), service.device(1, dry_run=True)):
        estimator = fd.Estimator(device, budget=BUDGET)
        with pytest.raises(fd.InputError, match=r"nothing was run or charged.* 25\.79 usd"):
            estimator.probability(X, 1.0, ZERO)
        assert (estimator.spent, estimator.spent_price, service.charged()[2]) == (0, 0, 0)


@only("IonQ")
@pytest.mark.parametrize(
    "form",
    ["address", "histogram.json.v1", "probabilities.json.v2", "histogram.json.v2", "shots.json.v2"],
)
def test_every_form_of_ionqs_results_is_read(service, profile, form):
    backend, (A, _, ket), service.form = Backend(profile, BUDGET), example(), form
    wide = swap_circuit(backend, A, 0.5, [ket, PLUS_I], shots=1000)
    circuits = [replace(wide, scores=np.eye(8)[outcome]) for outcome in (1, 4)]
    for sent in (circuits, circuits[:1]):
        assert_right(run(backend, sent), sent)


@only("IonQ")
@pytest.mark.filterwarnings("ignore:sharpen=True")
@pytest.mark.parametrize("form", ["address", "probabilities.json.v1", "probabilities.json.v2"])
def test_sharpened_results_are_those_of_the_vote(service, form):
    def means(count, debiasing=True):
        device = service.device(2, error_mitigation={"debiasing": debiasing}, sharpen=True)
        backend = Backend(device, BUDGET)
        return run(backend, batch(backend)[:count]).means

    service.form = form
    plain = means(2, debiasing=False)
    assert 0.01 < plain[0] < 0.99
    for count in (1, 2):
        assert means(count).tolist() == plain[:count].round().tolist()
    if form != "address":
        service.votes = False
        with pytest.warns(UserWarning, match="no sharpened results"):
            assert means(2) == pytest.approx(plain, abs=0.1)


@only("IonQ")
def test_an_ionq_job_stays_within_its_limit_on_gates(service, profile, monkeypatch):
    def zeros(name):
        return dict.fromkeys(service._state(name)["child_job_ids"], {"0": 1.0})  # noqa: RUF024

    monkeypatch.setattr(service, "_histograms", zeros)  # simulating them would take a minute
    backend = Backend(profile, BUDGET)
    A = qp.X(0) @ qp.Y(1) + qp.Z(0)
    deep = circuit(backend, A, 1.0, np.eye(4)[0], fd.SignalProcessing(1), fd.Trotter(1, 1500), 100)
    gates = len(backend.tapes([deep])[0].operations)
    circuits = [deep] * (150_000 // gates + 2)
    run(backend, circuits)
    assert len(service.jobs) == backend.cost(circuits).jobs == 2


@only("IonQ")
def test_ionqs_own_spelling_is_taken_and_a_retired_machine_costs_nothing(service, shipped):
    for device in (shipped(("forte-1", "qpu.forte-1")), service.device(1, "qpu.forte-1")):
        fd.Estimator(device, budget=BUDGET).probability(X, 1.0, ZERO)
    estimator = fd.Estimator(service.device(1, "aria-1"), budget=BUDGET)
    with pytest.raises(JobError, match="retired"):
        estimator.probability(X, 1.0, ZERO)
    assert (len(service.jobs), estimator.spent_price) == (2, 0)


@only("IonQ")
def test_a_fixed_noise_seed_gives_fresh_samples(service):
    def values():
        noise = {"noise_model": "forte-1", "noise_seed": 7, "api_key": "made-up-key"}
        estimator = fd.Estimator(qp.device("ionq.simulator", wires=1, **noise), budget=BUDGET)
        return [estimator.probability(X, 1.0, ZERO).value for _ in range(3)]

    first = values()
    assert len(set(first)) == 3 and first == values()
