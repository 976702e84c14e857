"""Pauli sums as the field's libraries print them, inline and in files of their own."""

import contextlib
import json

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdml_pl as fd
from fdml_pl.files.pauli_text import parse_pauli
from tests.helpers import X, Y, Z

ONE = np.eye(2)
SUM = 0.5 * np.kron(X, Y) - 0.25 * np.kron(Z, ONE) + 2 * np.eye(4)
XY = np.kron(X, Y)
H2 = "II -1.05\nIZ +0.4\nZI -0.4\nZZ -0.01\nXX +0.18\n"


@pytest.fixture(params=["inline", "file"])
def load(request, tmp_path):
    def load(text, keys="qubits = 2"):
        (tmp_path / "h.txt").write_text(text, encoding="utf-8")
        value = json.dumps(text if request.param == "inline" else "h.txt")
        (tmp_path / "p.toml").write_text(f'problem = "problem"\nH = {value}\n{keys}')
        return fd.load(tmp_path / "p.toml")

    return load


@pytest.mark.parametrize(
    ("text", "lowest"),
    [
        (H2, -1.86),
        ("0.5 * (X(0) @ X(1)) + -0.25 * Z(0)", -0.559017),
        ("(0.5+0j) [X0 X1] +\n(-0.25+0j) [Z0]", -0.559017),
    ],
)
def test_ground_energies(load, text, lowest):
    assert fd.solve(load(text, 'equal = [["I", 1]]')).value == pytest.approx(lowest, abs=1e-6)


# From OpenFermion 1.8.1, Cirq 1.7.0 and pyQuil 4.22.0.
PRINTED = [
    ("2 [] +\n0.5 [X0 Y1] +\n-0.25 [Z0]", SUM),
    ("QubitOperator:\n2 [] +\n0.5 [X0 Y1] +\n-0.25 [Z0]", SUM),
    ("{((0, 'X'), (1, 'Y')): 0.5, ((0, 'Z'),): -0.25, (): 2}", SUM),
    ("1.5 []", 1.5 * np.eye(4)),
    ("0.500*X(q(0))*Y(q(1))-0.250*Z(q(0))+2.000*I", SUM),
    (
        "cirq.PauliSum(cirq.LinearDict({frozenset({(cirq.LineQubit(0), cirq.X), "
        "(cirq.LineQubit(1), cirq.Y)}): (0.5+0j), frozenset({(cirq.LineQubit(0), cirq.Z)}): "
        "(-0.25+0j), frozenset(): (2+0j)}))",
        SUM,
    ),
    ("-X(q(0))*Y(q(1))", -XY),
    ("(-cirq.X(cirq.LineQubit(0))*cirq.Y(cirq.LineQubit(1)))", -XY),
    ("((0.5+0j)*cirq.X(cirq.LineQubit(0))*cirq.Y(cirq.LineQubit(1)))", XY / 2),
    ("((1+0j)*cirq.PauliString())", np.eye(4)),
    ("(0.5+0j)*XY", XY / 2),
    ("cirq.DensePauliString('XY', coefficient=(-1+0j))", -XY),
    ("(0.5+0j)*X0*Y1 + (-0.25+0j)*Z0 + (2+0j)*I", SUM),
    ("(0.5+0j)*X0Y1+(-0.25+0j)*Z0+(2+0j)*I", SUM),
]


@pytest.mark.parametrize(("text", "expected"), PRINTED)
def test_recorded_printouts(load, text, expected):
    assert np.array_equal(load(text).H.matrix(), expected)


@pytest.mark.parametrize(
    ("text", "wires"),
    [
        ("0.500*X(a)*Y(b)-0.250*Z(a)+2.000*I", ["a", "b"]),
        ("0.500*X(q(0, 0))*Y(q(0, 1))-0.250*Z(q(0, 0))+2.000*I", ["q(0, 0)", "q(0, 1)"]),
        (
            "cirq.PauliSum(cirq.LinearDict({frozenset({(cirq.GridQubit(0, 1), cirq.Y), "
            "(cirq.NamedQubit('a'), cirq.X)}): (0.5+0j), frozenset({(cirq.NamedQubit('a'), "
            "cirq.Z)}): (-0.25+0j), frozenset(): (2+0j)}))",
            ["a", "q(0, 1)"],
        ),
    ],
)
def test_cirq_s_other_qubits(load, text, wires):
    assert np.array_equal(load(text, f"wires = {wires}").H.matrix(), SUM)


@pytest.mark.parametrize("show", [str, repr, lambda op: str(op.pauli_rep)])
@pytest.mark.parametrize(("a", "b"), [(0, 1), (3, -1), ("left qubit", "b")])
def test_pennylane(load, show, a, b):
    terms = [qp.X(a) @ qp.Y(b), qp.Z(a), qp.I([a, b]), qp.I(), qp.Y(a) @ qp.Y(b), qp.X(b)]
    weights = np.random.default_rng(0).normal(size=6) * [1, 1e-7, 1, 1, 1e3, 1]
    for op in [
        qp.Hamiltonian(weights, terms),
        qp.dot(weights + 0j, terms),
        (0.5 * qp.X(a) @ qp.Y(b) - qp.Z(a)) / 2,
        (qp.X(a) + qp.Y(a)) @ qp.Z(b),
        (qp.X(a) @ qp.Y(b) + qp.Z(a) - qp.X(b)) ** 3,
        1j * (qp.X(a) @ qp.Y(a)) + 2j * (qp.X(b) @ qp.Z(b)),
    ]:
        found = load(show(op), f"wires = {[a, b]}").H.matrix()
        np.testing.assert_allclose(found, qp.matrix(op, wire_order=[a, b]), atol=1e-12)


def test_qiskit_s_printouts_have_the_matrices_of_its_objects(load):
    info = pytest.importorskip("qiskit.quantum_info")
    labels = ["XIY", "IZZ", "III", "YXI", "IIZ", "ZII", "XIY"]
    op = info.SparsePauliOp(labels, np.random.default_rng(0).normal(size=7))
    observable = info.SparseObservable.from_sparse_pauli_op(op)
    for shown in (op, op.to_list(), dict(op.simplify().to_list()), observable):
        np.testing.assert_allclose(load(str(shown), "").H.matrix(), op.to_matrix(), atol=1e-7)
    for show in (str, repr):
        assert np.array_equal(load(show(info.Pauli("-XY"))).H.matrix(), -XY)
    with pytest.raises(fd.InputError, match="left out at the dots"):
        load(str(info.SparsePauliOp(["XI"] * 1001)))
    with pytest.raises(fd.InputError, match="Qiskit's qubit 0 is the last letter"):
        load(str(op), 'equal = [["Z0", 0]]')


def test_openfermion(load):
    term = pytest.importorskip("openfermion").QubitOperator
    op = term("X0 Y1", 0.5 + 0j) + term("Z0", -0.25) + term("", 2)
    for text in (str(op), repr(op), str(op.terms)):
        assert np.array_equal(load(text).H.matrix(), SUM)


def test_cirq(load):
    cirq = pytest.importorskip("cirq")
    a, b = cirq.LineQubit.range(2)
    op = 0.5 * cirq.X(a) * cirq.Y(b) - 0.25 * cirq.Z(a) + 2
    for text in (str(op), repr(op)):
        assert np.array_equal(load(text).H.matrix(), op.matrix())


def test_pyquil(load):
    paulis = pytest.importorskip("pyquil.paulis")
    op = 0.5 * paulis.sX(0) * paulis.sY(1) - 0.25 * paulis.sZ(0) + 2
    for text in (str(op), repr(op), op.compact_str()):
        assert np.array_equal(load(text).H.matrix(), SUM)


@pytest.mark.parametrize(
    "text",
    [
        "XY 0.5\nZI -0.25\nII 2",
        "XY +0.5\nZI -0.25\nII +2",
        "X0 Y1 +0.5\nZ0 -0.25\nI +2",
        "XY\t(0.5+0j)\nZI\t(-0.25+0j)\nII\t(2+0j)\n",
        'pauli,coefficient\n"XY",0.5\n"ZI",-0.25\n"II",2\n',
        "XY;0,5\nZI;-0,25\nII;2\n",
        "XY: 0.5  # coupling\n\nZI: -0.25\nII: 2\n",
        "0.5,XY\n-0.25,ZI\n2,II\n",
        "0.5 XY\n-0.25 ZI\n2 II\n",
        "-0.25 Z0\n(0.5+0j) X0 Y1\n2\n",
        "0.5 X0 *\n Y1 -\n 0.25 Z0\n + 2",
        "H = 0.5 * (XY - 0.5 ZI) + 2",
        "  (2.0) [I0]\n+ (-0.25) [Z0]\n+ (0.5) [X0 Y1]",
        "0.5 * (PauliX(wires=[0]) @ qml.PauliY(1)) - 0.25 * qp.Z(0) + 2 * Identity(wires=[0, 1])",
    ],
)
def test_tables_lines_and_brackets(load, text):
    assert np.array_equal(load(text).H.matrix(), SUM)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("X0 X1\nZ2 Z3", "line 2 of the sum, may go on with the product"),
        ("0.5 X0 X1\nZ2 Z3", "may go on with the product"),
        ("XX\n0.5\nZZ\n0.3", "may go on with the product"),
        ("II -1.05\nIZ +0.4\nZZ", "line 3 of the sum, is not a Pauli word and a coefficient"),
        ("constant,-1.05\nIZ,0.4\nZZ,0.1", "line 1 of the sum, is not a Pauli word"),
        ("II,(1.05)\nIZ,0.4\nZZ,0.1", "line 1 of the sum, is not a Pauli word"),
        ("II - 1.05\nIZ + 0.4", "may go on with the product"),
        ("II -1.05 IZ +0.4", "coefficient of the word before it"),
        ("ZZ -0.5\n", "coefficient of the word before it"),
        ("XA\n+ 0.5 ZZ", "can't be read"),
        ("1j [X0] +\n0.5 [Z1]", "not Hermitian"),
        ("X(0) @ Y(0)", "not Hermitian"),
        ("iXY", "√−1 or the identity"),
        ("(0.5 + 0.1*i) * X0", "√−1 or the identity"),
        ("X * Z", "can't be read"),
        ("(X + Z) * (X + Z)", "only be multiplied by a number"),
        ("0.5 [X0 1^]", "can't be read"),
        ("0.5 [X0 X1] +", "ends too soon"),
        ("0.5 * (X(0) @ X(1)", "ends too soon"),
        ("0.5 X0 + ... + 0.5 X1", "left out at the dots"),
        ("SparsePauliOp(['XI', 'IZ'], coeffs=[1.+0.j])", "2 label"),
        ("(" * 500 + "X0" + ")" * 500, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_doubtful_text_is_refused_with_its_cause(load, text, cause):
    with pytest.raises(fd.InputError, match=cause):
        load(text, "")


def test_a_word_and_a_constant_on_one_line_are_a_sum(load):
    assert np.array_equal(load("\nXY - 0.5\n").H.matrix(), XY - np.eye(4) / 2)
    assert np.array_equal(parse_pauli("XY -0.5").on((0, 1)).matrix(), XY - np.eye(4) / 2)


def test_a_product_that_is_too_long_to_multiply_out_is_refused():
    wide = " + ".join(f"X{k}" for k in range(1001))
    with pytest.raises(fd.InputError, match="over 1,000,000 products"):
        parse_pauli(f"({wide}) * ({wide})")


def test_a_table_that_is_also_a_labelled_ket_must_be_named(tmp_path):
    def load(text, form='"h.csv"'):
        (tmp_path / "h.csv").write_text(text)
        (tmp_path / "p.toml").write_text(f'problem = "problem"\nH = {form}')
        return fd.load(tmp_path / "p.toml").H.matrix()

    ket = np.outer([0.6, 0.8], [0.6, 0.8])
    with pytest.raises(fd.InputError, match="a Pauli sum, or a ket with labelled rows"):
        load("X,0.6\nZ,0.8\n")
    assert np.allclose(load("X,0.6\nZ,0.8\n", '{ pauli = "h.csv" }'), 0.6 * X + 0.8 * Z)
    assert np.allclose(load("X,0.6\nZ,0.8\n", '{ ket = "h.csv" }'), ket)
    assert np.allclose(load("x,0.6\ny,0.8\n"), ket)
    assert np.allclose(load("Pauli X\n,X,Y\nX,0,1\nY,1,0\n"), X)


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(
    st.sampled_from(PRINTED),
    st.integers(0, 99),
    st.integers(0, 3),
    st.text("[](){},'*\nXj1", max_size=2),
)
def test_any_edit_of_a_printout_is_read_or_refused(case, start, removed, added):
    text = case[0][:start] + added + case[0][start + removed :]
    with contextlib.suppress(fd.InputError):
        assert np.isfinite(parse_pauli(text).on((0, 1)).matrix()).all()


@pytest.mark.parametrize(
    "terms",
    [
        {"XY": [0.5, 0.0], "ZI": [-0.25, -0.0], "II": [2, 0]},
        {"XY": ["0.5", "0"], "ZI": [-0.25, -1e-17], "II": "(2+0j)"},
        {"X0 Y1": 0.5, "Z0": {"real": -0.25, "imag": 0}, "": 2},
        [["XY", 0.5], ["ZI", [-0.25, 0]], ["II", 1], ["II", 1]],
        [[0.5, "XY"], [[-0.25, 0], "ZI"], [2, "II"]],
        {
            "paulis": [
                {"label": word, "coeff": {"real": weight, "imag": 0}}
                for word, weight in [("XY", 0.5), ("ZI", -0.25), ("II", 2)]
            ]
        },
    ],
)
@pytest.mark.parametrize("indent", [None, 2])
def test_a_sum_in_json(load, terms, indent):
    np.testing.assert_allclose(load(json.dumps(terms, indent=indent)).H.matrix(), SUM)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"XY": [0.5, 0.3]}', "not Hermitian"),
        ('{"XY": [0.5, 0], "XY": [0.1, 0]}', "a key twice"),
        ('{\n"XY": [\n0.5,\n0\n],\n}', "not valid JSON.*line 6"),
        *(
            (f'{{"XY": [0.5, 0], {term}}}', "not a Pauli word with a finite coefficient")
            for term in (
                '"ZI": [1, 0, 0]',
                '"ZI": [NaN, 0]',
                '"ZI": true',
                '"ZI": null',
                '"qubits": 2',
                '"ZI + II": 2',
            )
        ),
    ],
)
def test_faults_in_json(load, text, cause):
    with pytest.raises(fd.InputError, match=cause):
        load(text)
