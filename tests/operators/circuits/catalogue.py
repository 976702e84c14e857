"""Random circuits of all PennyLane's gates and templates, nested in its modifiers."""

import numpy as np
import pennylane as qp
import scipy.sparse
from scipy.stats import unitary_group

from tests.helpers import random_hermitian, random_ket

WIRES = 7


class Draw:
    """Random arguments. ``w`` is a shuffle of the circuit's wires, from which a gate takes some."""

    def __init__(self, rng, wires):
        self.rng, self.w = rng, [wires[k] for k in rng.permutation(len(wires))]

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def angle(self):
        return float(self.pick(*self.rng.uniform(-7, 7, 6), np.pi, 1e-3))

    def angles(self, *shape):
        return self.rng.uniform(-4, 4, shape)

    def bits(self, count):
        return self.rng.integers(2, size=count)

    def ket(self, qubits):
        return random_ket(self.rng, 2**qubits)

    def unitary(self, qubits):
        generic = unitary_group.rvs(2**qubits, random_state=self.rng)
        phases = np.exp(1j * self.pick(1, 1, 1e-4) * self.angles(2**qubits))
        return (generic * phases) @ generic.conj().T

    def word(self, count):
        letters = self.rng.choice([qp.X, qp.Y, qp.Z], count)
        return qp.prod(*(letter(wire) for letter, wire in zip(letters, self.w, strict=False)))

    def sum(self, count=2):
        return qp.dot(self.angles(3), [self.word(count), self.word(count), self.word(1)])

    def small(self):
        return GATES[self.pick("Rot", "CRX", "MottonenStatePreparation", "U2", "IsingXY")](self)


def _block(weights, wires):
    qp.CRY(weights[0], wires)
    qp.RX(weights[1], wires[0])


def _steps(time, angle, wires):
    qp.RX(time * angle, wires[0])
    qp.CRY(time, wires)


def _mps(d):
    left, weights, right = np.linalg.svd(d.ket(2).reshape(2, 2))
    return [left * weights, right]


def _sized(name, *shapes, wires):
    return lambda d: getattr(qp, name)(*(d.angles(*shape) for shape in shapes), wires=d.w[:wires])


def _angled(name, angles):
    kind = getattr(qp, name)
    return lambda d: kind(*(d.angle() for _ in range(angles)), wires=d.w[: kind.num_wires])


_BY_ANGLES = [
    "Hadamard PauliX PauliY PauliZ S T SX SWAP ISWAP SISWAP ECR CNOT CY CZ CH CCZ CSWAP Toffoli "
    "QubitCarry QubitSum",
    "RX RY RZ PhaseShift U1 CRX CRY CRZ ControlledPhaseShift CPhaseShift00 CPhaseShift01 "
    "CPhaseShift10 IsingXX IsingXY IsingYY IsingZZ PSWAP FermionicSWAP OrbitalRotation "
    "SingleExcitation SingleExcitationMinus SingleExcitationPlus DoubleExcitation "
    "DoubleExcitationMinus DoubleExcitationPlus",
    "U2",
    "Rot U3 CRot",
]
HF = np.array([1, 1, 0, 0])
GATES = {name: _angled(name, k) for k, names in enumerate(_BY_ANGLES) for name in names.split()} | {
    "Identity": lambda d: qp.Identity(d.w[:2]),
    "Barrier": lambda d: qp.Barrier(d.w[:2]),
    "WireCut": lambda d: qp.WireCut(d.w[0]),
    "GlobalPhase": lambda d: qp.GlobalPhase(d.angle(), d.w[: d.pick(0, 1, 2)]),
    "MultiRZ": lambda d: qp.MultiRZ(d.angle(), d.w[: d.pick(1, 3, 7)]),
    "PauliRot": lambda d: qp.PauliRot(d.angle(), d.pick("XIY", "ZYX", "III"), d.w[:3]),
    "PCPhase": lambda d: qp.PCPhase(d.angle(), d.pick(1, 3, 6), d.w[:3]),
    "MultiControlledX": lambda d: qp.MultiControlledX(
        d.w[:4], d.bits(3).tolist(), d.w[4 : d.pick(4, 5, 6)], d.pick("zeroed", "borrowed")
    ),
    "IntegerComparator": lambda d: qp.IntegerComparator(d.pick(1, 3), d.w[:3], d.pick(True, False)),
    "QubitUnitary": lambda d: qp.QubitUnitary(d.unitary(n := d.pick(1, 2, 3)), d.w[:n]),
    "sparse": lambda d: qp.QubitUnitary(scipy.sparse.csr_matrix(d.unitary(2)), d.w[:2]),
    "ControlledQubitUnitary": lambda d: qp.ControlledQubitUnitary(
        d.unitary(d.pick(1, 2)), d.w[:3], work_wires=d.w[3 : d.pick(3, 4)]
    ),
    "DiagonalQubitUnitary": lambda d: qp.DiagonalQubitUnitary(np.exp(1j * d.angles(4)), d.w[:2]),
    "SpecialUnitary": _sized("SpecialUnitary", [15], wires=2),
    "BlockEncode": lambda d: qp.BlockEncode(d.angles(2, 2) / 9, d.w[:2]),
    "Hermitian": lambda d: qp.Hermitian(np.eye(4) - 2 * np.outer(k := d.ket(2), k.conj()), d.w[:2]),
    "evolve": lambda d: qp.evolve(d.sum(d.pick(2, 3)), d.angle()),
    "exp": lambda d: qp.exp(
        d.pick(d.word(4), qp.Hermitian(random_hermitian(d.rng, 4), d.w[:2])), 1j * d.angle()
    ),
    "prod": lambda d: qp.prod(d.small(), d.small()),
    "s_prod": lambda d: qp.s_prod(np.exp(1j * d.angle()), d.word(2)),
    "sum": lambda d: qp.dot([0.6, 0.8j], [qp.I(d.w[0]), d.word(2)]),
    "change_op_basis": lambda d: qp.change_op_basis(d.small(), d.small()),
    "BasisState": lambda d: qp.BasisState(d.bits(3), d.w[:3]),
    "StatePrep": lambda d: qp.StatePrep(d.ket(2), d.w[:2]),
    "AmplitudeEmbedding": lambda d: qp.AmplitudeEmbedding(
        d.angles(3), d.w[:2], pad_with=0, normalize=True
    ),
    "AngleEmbedding": _sized("AngleEmbedding", [2], wires=3),
    "BasisEmbedding": lambda d: qp.BasisEmbedding(d.bits(2), d.w[:2]),
    "IQPEmbedding": _sized("IQPEmbedding", [3], wires=3),
    "QAOAEmbedding": _sized("QAOAEmbedding", [2], [1, 3], wires=2),
    "BasicEntanglerLayers": _sized("BasicEntanglerLayers", [1, 3], wires=3),
    "StronglyEntanglingLayers": _sized("StronglyEntanglingLayers", [1, 2, 3], wires=2),
    "RandomLayers": _sized("RandomLayers", [1, 3], wires=3),
    "SimplifiedTwoDesign": _sized("SimplifiedTwoDesign", [2], [1, 1, 2], wires=2),
    "GateFabric": lambda d: qp.GateFabric(d.angles(1, 1, 2), d.w[:4], HF),
    "ParticleConservingU1": lambda d: qp.ParticleConservingU1(d.angles(1, 1, 2), d.w[:2], HF[1:3]),
    "ParticleConservingU2": lambda d: qp.ParticleConservingU2(d.angles(1, 3), d.w[:2], HF[1:3]),
    "ArbitraryStatePreparation": _sized("ArbitraryStatePreparation", [6], wires=2),
    "ArbitraryUnitary": _sized("ArbitraryUnitary", [3], wires=1),
    "CosineWindow": lambda d: qp.CosineWindow(d.w[:2]),
    "MottonenStatePreparation": lambda d: qp.MottonenStatePreparation(d.ket(2), d.w[:2]),
    "MultiplexerStatePreparation": lambda d: qp.MultiplexerStatePreparation(d.ket(2), d.w[:2]),
    "QROMStatePreparation": lambda d: qp.QROMStatePreparation(
        d.ket(1), d.w[:1], d.w[1:3], d.w[3:4]
    ),
    "MPSPrep": lambda d: qp.MPSPrep(_mps(d), d.w[:2], d.w[2:3]),
    "Superposition": lambda d: qp.Superposition(d.ket(1), [[0, 1], [1, 1]], d.w[:2], d.w[2]),
    "AmplitudeAmplification": lambda d: qp.AmplitudeAmplification(
        d.small(), qp.FlipSign([1], d.w[:1]), 2, d.pick(False, True), d.w[2]
    ),
    "Reflection": lambda d: qp.Reflection(d.small(), d.angle()),
    "GroverOperator": lambda d: qp.GroverOperator(d.w[: d.pick(2, 4)], d.w[4 : d.pick(4, 5, 6)]),
    "FlipSign": lambda d: qp.FlipSign(d.bits(3).tolist(), d.w[:3]),
    "QFT": lambda d: qp.QFT(d.w[:3]),
    "AQFT": lambda d: qp.AQFT(1, d.w[:3]),
    "Permute": lambda d: qp.Permute([*d.w[1:3], d.w[0]], d.w[:3]),
    "Adder": lambda d: qp.Adder(1, d.w[:2], d.pick(3, 4), d.w[2:4]),
    "PhaseAdder": lambda d: qp.PhaseAdder(1, d.w[:3], d.pick(3, 8), d.w[3:4]),
    "SemiAdder": lambda d: qp.SemiAdder(d.w[:2], d.w[2:4], d.w[4:5]),
    "OutAdder": lambda d: qp.OutAdder(d.w[:1], d.w[1:2], d.w[2:4]),
    "Multiplier": lambda d: qp.Multiplier(3, d.w[:2], 4, d.w[2:4]),
    "OutMultiplier": lambda d: qp.OutMultiplier(d.w[:1], d.w[1:2], d.w[2:4]),
    "ModExp": lambda d: qp.ModExp(d.w[:1], d.w[1:2], 1, 2, d.w[2:3]),
    "OutPoly": lambda d: qp.OutPoly(lambda x: x + 1, [d.w[:1]], d.w[1:3]),
    "TemporaryAND": lambda d: qp.TemporaryAND(d.w[:3], tuple(d.bits(2).tolist())),
    "ControlledSequence": lambda d: qp.ControlledSequence(d.small(), d.w[2:4]),
    "QuantumPhaseEstimation": lambda d: qp.QuantumPhaseEstimation(d.small(), None, d.w[2:4]),
    "QuantumMonteCarlo": lambda d: qp.QuantumMonteCarlo(
        np.array([0.3, 0.7]), lambda k: 0.2 + k / 2, d.w[:2], d.w[2:3]
    ),
    "FABLE": lambda d: qp.FABLE(d.angles(2, 2) / 4, d.w[:3]),
    "GQSP": lambda d: qp.GQSP(d.small(), d.angles(3, 2), d.w[2]),
    "QSVT": lambda d: qp.QSVT(d.small(), [qp.PCPhase(d.angle(), 1, d.w[:1]) for _ in range(3)]),
    "HilbertSchmidt": lambda d: qp.HilbertSchmidt(qp.RX(d.angle(), d.w[0]), qp.S(d.w[1])),
    "LocalHilbertSchmidt": lambda d: qp.LocalHilbertSchmidt(qp.RX(d.angle(), d.w[0]), qp.S(d.w[1])),
    "IQP": lambda d: qp.IQP(d.angles(2), 2, [[[0]], [[0, 1]]]),
    "PrepSelPrep": lambda d: qp.PrepSelPrep(d.sum(), d.w[2:4]),
    "Qubitization": lambda d: qp.Qubitization(d.sum(), d.w[2:4]),
    "Select": lambda d: qp.Select(
        [d.small(), d.word(2), d.word(1)], d.w[2:4], d.w[4 : d.pick(4, 5)]
    ),
    "SelectPauliRot": lambda d: qp.SelectPauliRot(d.angles(4), d.w[:2], d.w[2], d.pick(*"XYZ")),
    "QROM": lambda d: qp.QROM(d.bits((4, 1)), d.w[:2], d.w[2:3], d.w[3:4], d.pick(True, False)),
    "BBQRAM": lambda d: qp.BBQRAM(d.bits((2, 1)), d.w[:1], d.w[1:2], d.w[2:6]),
    "HybridQRAM": lambda d: qp.HybridQRAM(d.bits((2, 1)), d.w[:1], d.w[1:2], d.w[2:7], 0),
    "SelectOnlyQRAM": lambda d: qp.SelectOnlyQRAM(d.bits((4, 1)), d.w[:2], d.w[2:3]),
    "AllSinglesDoubles": lambda d: qp.AllSinglesDoubles(
        d.angles(2), d.w[:4], HF, [d.w[:2]], [d.w[:4]]
    ),
    "BasisRotation": lambda d: qp.BasisRotation(d.w[:2], d.unitary(1)),
    "FermionicSingleExcitation": lambda d: qp.FermionicSingleExcitation(d.angle(), d.w[:3]),
    "FermionicDoubleExcitation": lambda d: qp.FermionicDoubleExcitation(
        d.angle(), d.w[:2], d.w[2:4]
    ),
    "UCCSD": lambda d: qp.UCCSD(d.angles(1), d.w[:4], [d.w[:3]], [], HF),
    "kUpCCGSD": lambda d: qp.kUpCCGSD(d.angles(1, 6), d.w[:4], init_state=HF),
    "ApproxTimeEvolution": lambda d: qp.ApproxTimeEvolution(d.sum(), d.angle(), 2),
    "CommutingEvolution": lambda d: qp.CommutingEvolution(
        qp.Hamiltonian([1], [d.word(2)]), d.angle()
    ),
    "QDrift": lambda d: qp.QDrift(d.sum(), d.angle(), 3, seed=1),
    "TrotterProduct": lambda d: qp.TrotterProduct(d.sum(), d.angle(), order=d.pick(1, 2)),
    "TrotterizedQfunc": lambda d: qp.TrotterizedQfunc(
        d.angle(), d.angle(), qfunc=_steps, n=1, order=2, wires=d.w[:2]
    ),
    "TwoLocalSwapNetwork": lambda d: qp.templates.TwoLocalSwapNetwork(
        d.w[:3], lambda index, wires, param: qp.CRY(param, wires), d.angles(3)
    ),
    "MERA": lambda d: qp.MERA(d.w[:4], 2, _block, 2, d.angles(5, 2)),
    "MPS": lambda d: qp.MPS(d.w[:3], 2, _block, 2, d.angles(2, 2)),
    "TTN": lambda d: qp.TTN(d.w[:4], 2, _block, 2, d.angles(3, 2)),
}
#: Observables, channels, which test_noise.py has, and what default.qubit doesn't run as it is.
NOT_GATES = {
    "Projector", "SparseHamiltonian", "QubitDensityMatrix", "Snapshot", "FromBloq", "SubroutineOp",
    "QutritBasisStatePreparation", "SumOfSlatersPrep",
    "LinearCombination", "DisplacementEmbedding", "SqueezingEmbedding", "CVNeuralNetLayers",
}  # fmt: skip


def modified(gate, draw):
    """The gate in ``adjoint``, ``ctrl`` or ``pow``, where PennyLane defines that."""
    free = [wire for wire in draw.w[::-1] if wire not in _all_wires(gate)]
    choice = draw.pick("adjoint", "ctrl", "pow")
    if choice == "ctrl" and free:
        controls = free[: draw.pick(1, 1, 2)]
        work = free[2 : draw.pick(2, 2, 3)]
        return qp.ctrl(gate, controls, draw.bits(len(controls)).tolist(), work)
    if choice == "pow":
        has_roots = gate.has_matrix and 0 < len(gate.wires) <= 3
        return qp.pow(gate, draw.pick(2, -1, 0.5, -1.3) if has_roots else 2)
    return qp.adjoint(gate)


def _all_wires(gate):
    work = gate.hyperparameters.get("work_wires")
    inner = _all_wires(gate.base) if isinstance(gate, qp.ops.SymbolicOp) else ()
    return {*gate.wires, *(() if work is None else work), *inner}


def random_circuit(seed, names):
    """The wires, and the named gates between layers that leave no wire or phase unseen."""
    rng = np.random.default_rng(seed)
    wires = rng.permutation(WIRES).tolist()
    if rng.integers(2):  # IQP always acts on the wires 0 and 1
        wires = [wire if wire < 2 else f"q{wire}" for wire in wires]
    in_use = wires[: rng.choice([2, WIRES, WIRES, WIRES])]
    gates = [qp.Rot(*rng.uniform(0, 6, 3), wire) for wire in in_use]
    for name in names:
        draw = Draw(rng, wires)
        gate = GATES[name](draw)
        for _ in range(draw.pick(0, 1, 1, 2, 3)):
            gate = modified(gate, draw)
        gates.append(gate)
    return wires, gates + [qp.Rot(*rng.uniform(0, 6, 3), wire) for wire in wires]
