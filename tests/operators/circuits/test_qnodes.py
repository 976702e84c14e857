"""A QNode's state is what it returns when it really runs."""

from functools import partial

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.operators import as_state

WEIGHTS = np.random.default_rng(0).normal(size=(2, 3, 3))
DEVICES = ["default.qubit", "lightning.qubit", "default.mixed"]


def tangled(a, b, c):
    qp.RX(0.7, a)
    qp.CRY(1.1, [a, b])
    qp.Rot(0.3, 0.9, -0.4, c)
    qp.IsingXY(0.8, [b, c])


def agrees(circuit, returned):
    returned = np.asarray(returned)
    expected = np.outer(returned, returned.conj()) if returned.ndim == 1 else returned
    state = as_state(circuit, "rho")
    np.testing.assert_allclose(state.matrix(), expected, atol=1e-7)
    return state


def returning(gates, device, measurement=qp.state, **options):
    def circuit():
        gates()
        return measurement()

    return qp.QNode(circuit, device, **options)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    ("listed", "used", "expected"),
    [
        (3, (2, 0, 1), (0, 1, 2)),
        ([2, 0, 1], (0, 1, 2), (2, 0, 1)),
        (["c", "idle", "a", 0], ("a", 0, "c"), ("c", "idle", "a", 0)),
        (None, (2, 0, 1), (0, 1, 2)),
        (None, (5, 0, 3), (5, 0, 3)),
        (None, ("b", "c", "a"), ("b", "c", "a")),
    ],
)
def test_the_wire_order_is_the_qnodes(device, listed, used, expected):
    qnode = returning(partial(tangled, *used), qp.device(device, wires=listed))
    assert agrees(qnode, qnode()).wires == expected


@pytest.mark.parametrize("device", DEVICES)
def test_a_device_with_no_wires_orders_them_as_it_decomposes(device):
    def gates():
        qp.BasisEmbedding([0, 1, 1], ["a", "b", "c"])
        qp.Permute(["c", "a", "b"], ["a", "b", "c"])
        tangled("c", "a", "b")

    def later():
        qp.adjoint(qp.StronglyEntanglingLayers(WEIGHTS, ["a", "b", "c"]))

    for qnode in (returning(one, qp.device(device)) for one in (gates, later)):
        agrees(qnode, qnode())


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("kept", [["c", "a"], ["b"], ["idle", "b"]])
def test_density_matrix_says_which_wires_are_kept(device, kept):
    device = qp.device(device, wires=["a", "b", "idle", "c"])
    qnode = returning(partial(tangled, *"abc"), device, partial(qp.density_matrix, kept))
    state = agrees(qnode, qnode())
    assert (state.wires, state.hidden) == (tuple(kept), len(set("abc") - set(kept)))


@pytest.mark.parametrize(
    "readout",
    [
        lambda: qp.expval(qp.Y(0)),
        lambda: qp.probs([1]),
        lambda: (qp.expval(qp.X(0)), qp.var(qp.Z(0))),
        qp.counts,
    ],
)
@pytest.mark.parametrize("transform", [qp.compile, qp.transforms.split_non_commuting])
def test_the_readout_is_no_part_of_the_state(readout, transform):
    gates, device = partial(tangled, 0, 1, 2), qp.device("default.qubit", wires=3)
    agrees(transform(returning(gates, device, readout, shots=5)), returning(gates, device)())


def test_a_wire_that_is_only_read_belongs_to_the_state():
    qnode = returning(lambda: qp.X(1), qp.device("default.qubit"), lambda: qp.probs([0, 1]))
    agrees(qnode, [0, 1, 0, 0])


NOISE = qp.NoiseModel({qp.noise.op_in([qp.RX, qp.CRY]): qp.noise.partial_wires(qp.PhaseFlip, 0.2)})
TRANSFORMS = [
    partial(qp.add_noise, noise_model=NOISE),
    partial(qp.noise.insert, op=qp.AmplitudeDamping, op_args=0.1),
    partial(qp.noise.insert, op=qp.DepolarizingChannel, op_args=0.1, position="end"),
]


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("wires", [3, None])
def test_noise_on_the_qnode_or_on_its_device_is_kept(transform, wires):
    gates, device = partial(tangled, 1, 0, 2), qp.device("default.mixed", wires=wires)
    for qnode in (transform(returning(gates, device)), returning(gates, transform(device))):
        assert np.trace(qnode() @ qnode()).real < 0.98
        agrees(qnode, qnode())
    agrees(returning(gates, transform(device), lambda: qp.expval(qp.X(0))), qnode())


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed"])
@pytest.mark.parametrize("measurement", [qp.state, partial(qp.density_matrix, [2, 0])])
def test_transforms_that_move_wires(device, measurement):
    def gates():
        tangled(0, 2, 1)
        qp.CNOT([0, 2])

    plain = returning(gates, qp.device(device, wires=3), measurement)
    routed = qp.transforms.transpile(plain, coupling_map=[(0, 1), (1, 2)])
    for qnode in (routed, qp.map_wires(plain, {0: 1, 1: 0})):
        agrees(qnode, qnode())


def test_a_transform_into_many_circuits_is_refused():
    qnode = returning(lambda: qp.H(0), qp.device("default.mixed", wires=1))
    mitigated = qp.noise.mitigate_with_zne(
        qnode, [1, 3], qp.noise.fold_global, qp.noise.richardson_extrapolate
    )
    with pytest.raises(fd.InputError, match="makes 2 circuits"):
        as_state(mitigated, "rho")


@pytest.mark.qiskit_plugin
def test_a_noise_model_inside_a_plugin_is_not_dropped_silently():
    noise = pytest.importorskip("qiskit_aer.noise")
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 1), "h")
    device = qp.device("qiskit.aer", wires=1, noise_model=model)
    with pytest.warns(UserWarning, match="from_qiskit_noise"):
        as_state(returning(lambda: qp.H(0), device, qp.probs), "rho")


@qp.qnode(qp.device("default.qubit", wires=3))
def ansatz(weights, turn=0.0):
    qp.StronglyEntanglingLayers(weights, range(3))
    qp.RY(turn, 0)
    return qp.state()


def test_arguments_are_bound_without_running_the_qnode():
    expected, tape_of = ansatz(WEIGHTS, 0.4), qp.workflow.construct_tape(ansatz)
    with qp.Tracker(ansatz.device) as tracker:
        agrees(partial(ansatz, WEIGHTS, turn=0.4), expected)
        agrees(lambda: ansatz(WEIGHTS, 0.4), expected)
        agrees(lambda weights=WEIGHTS: ansatz(weights, 0.4), expected)
        agrees(lambda wires: ansatz(WEIGHTS, 0.4), expected)
        agrees(tape_of(WEIGHTS, 0.4), expected)
        agrees(partial(tape_of, WEIGHTS, 0.4), expected)
        agrees(partial(ansatz.func, WEIGHTS, 0.4), expected)
    assert not tracker.totals
    np.testing.assert_array_equal(ansatz(WEIGHTS, 0.4), expected)


def test_a_function_may_use_what_a_qnode_returns():
    agrees(lambda: qp.StatePrep(ansatz(WEIGHTS), range(3)), ansatz(WEIGHTS))


@pytest.mark.parametrize(
    ("circuit", "cause"),
    [
        (ansatz, r"rho needs a value for weights.*partial\(circuit, weights=…\)"),
        (ansatz.func, "needs a value for weights"),
        (lambda theta: qp.RX(theta[0], 0), "needs a value for theta"),
        (lambda theta, wires: qp.RX(theta, wires), "needs a value for theta\\."),
        (lambda: ansatz(WEIGHTS)[0], "computes with the results"),
        (lambda: np.array([1, 0]), "queues no gates"),
        (partial(ansatz, WEIGHTS, np.ones(2)), "batch"),
        (partial(ansatz, np.array([WEIGHTS, WEIGHTS])), "batch"),
        (partial(ansatz, WEIGHTS, 1, 2), "arguments that it doesn't take"),
        (lambda: (qp.density_matrix(0), qp.density_matrix(1)), "returns 2 states"),
        (returning(lambda: qp.X(4), qp.device("default.qubit", wires=2)), "device has only"),
    ],
)
def test_what_is_no_single_state_is_refused(circuit, cause):
    with pytest.raises(fd.InputError, match=cause):
        as_state(circuit, "rho")


@pytest.mark.parametrize("library", ["numpy", "autograd", "jax", "torch"])
def test_parameters_are_taken_as_they_are_now(library):
    if library == "torch":
        weights = pytest.importorskip("torch").tensor(WEIGHTS, requires_grad=True)
    elif library == "jax":
        weights = pytest.importorskip("jax").numpy.array(WEIGHTS)
    else:
        weights = (np if library == "numpy" else qp.numpy).array(WEIGHTS)
    state = as_state(partial(ansatz, weights, weights[0, 0, 0]), "rho")
    if library != "jax":
        (weights.data if library == "torch" else weights)[:] = 0
    expected = ansatz(WEIGHTS, WEIGHTS[0, 0, 0])
    np.testing.assert_allclose(np.asarray(state.simulated()), expected, atol=1e-6)


def test_a_state_that_is_built_inside_a_qnode_adds_no_gates_to_it():
    @qp.qnode(qp.device("default.qubit", wires=3))
    def outer():
        tape = qp.tape.QuantumScript([qp.X(0), qp.BitFlip(0.1, 2)], [qp.probs([1])])
        given = [partial(ansatz, WEIGHTS), lambda: ansatz(WEIGHTS), lambda wires: qp.X(wires[0])]
        for _, state in fd.Combination([1, 1, 1, 1], [*given, tape]).terms:
            state.gates(range(5)), state.matrix(), list(state.identity())
        return qp.state()

    assert qp.workflow.construct_tape(outer)().circuit == [qp.state()]
