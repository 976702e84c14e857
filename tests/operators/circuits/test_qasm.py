"""OpenQASM as a state, in Python and in problem files."""

import sys
from functools import partial

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.operators import as_state
from tests.helpers import projector

pytest.importorskip("qiskit_qasm3_import")

HEADS = {
    2: 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n',
    3: 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n',
}
BODY = "gate g(t) a,b {rx(t) a; cx a,b; h b;}\ng(0.6) q[0],q[1];\nmeasure q -> c;\n"
KET = np.array([np.cos(0.3), np.cos(0.3), -1j * np.sin(0.3), 1j * np.sin(0.3)]) / 2**0.5


def assert_is(form, ket):
    np.testing.assert_allclose(as_state(form, "rho").matrix(), projector(ket), atol=1e-12)


@pytest.mark.parametrize("version", HEADS)
def test_text_and_files_are_states(version, tmp_path):
    text, path = "// OPENQASM 1\n" + HEADS[version] + BODY, tmp_path / "state.qasm"
    path.write_text(text.replace("\n", "\r\n"), encoding="utf-16")
    for form in (text, path, str(path), lambda: text, text.replace(f"OPENQASM {version}.0;", "")):
        assert_is(form, KET)
    assert fd.solve(fd.symmetric_test(path, KET)).value == pytest.approx(0.5)
    found = fd.Estimator(shots=None).outcomes(projector(KET), text)
    assert found.value[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("version", "body", "bits"),
    [
        (2, "gate g a,b {cx a,b;} x q[0]; g q[0],q[1];", "11"),
        (2, "x q[0]; swap q[0],q[1]; cu(pi,0,0,0) q[1],q[0]; reset q[1];", "10"),
        (2, "gate swap a,b {x a;} swap q[0],q[1];", "10"),
        (2, "x q[0]; measure q[0] -> c[0]; if (c==1) x q[1];", "11"),
        (3, "x q[0]; c[0] = measure q[0]; if (c[0] == 1) { x q[1]; } else { h q[1]; }", "11"),
        (3, "for int k in [1:4] { negctrl @ pow(0.25) @ x q[0], q[1]; }", "01"),
        (3, "for int k in [1:3] { rx(k * pi / 6) q[0]; }", "10"),
    ],
)
def test_what_a_program_may_hold(version, body, bits):
    assert_is(HEADS[version] + body, np.eye(4)[int(bits, 2)])


def test_what_pennylane_exports_is_read():
    tape = qp.tape.QuantumScript([qp.RX(0.6, 0), qp.GlobalPhase(1.0), qp.CNOT([0, 1]), qp.H(1)])
    assert_is(qp.to_openqasm(tape), KET)


@pytest.mark.parametrize(
    ("version", "fault"),
    [
        *((version, fault) for version in HEADS for fault in (
            "foo q[0];", "h q[5];", "cx q[0], q[0];", "rx q[0];", "h q[0] x q[1];", "h q[0]; #",
            "rx(1/0) q[0];", "rx(1e999) q[0];", 'include "absent.inc";', f"h q[{10**30}];",
        )),
        (2, "opaque magic a; magic q[0];"),
        (3, "input float angle; rx(angle) q[0];"),
        (3, "while (c[0]) { h q[0]; }"),
    ],
)  # fmt: skip
def test_a_fault_is_named_by_its_line(version, fault, capfd):
    with pytest.raises(fd.InputError, match="sigma, line 7: "):
        fd.symmetric_test(KET, f"{HEADS[version]}h q[0]; // one; two\n\n{fault}\nx q[1];\n")
    assert capfd.readouterr() == ("", "")


def test_a_division_of_whole_numbers_is_pointed_out():
    with pytest.warns(UserWarning, match="line 5: in OpenQASM 3, 1/2 is 0"):
        fd.CircuitState(HEADS[3] + "rx(1/2) q[0];")
    fd.CircuitState(HEADS[3] + "rx(pi*1/2) q[0]; rx(1e-1/2) q[0];")


def test_what_is_missing_is_named(monkeypatch, tmp_path):
    with pytest.raises(fd.InputError, match=r"absent\.qasm can't be read"):
        fd.CircuitState(tmp_path / "absent.qasm")
    for module, version in (("qiskit_qasm3_import", 3), ("qiskit", 2)):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(ImportError, match=rf"{module}, from the 'qasm' extra"):
            fd.CircuitState(HEADS[version])


def test_problem_files_name_programs_or_hold_them(tmp_path):
    (tmp_path / "gates.inc").write_text(BODY.split("\n")[0])
    (tmp_path / "rho.qasm").write_text(HEADS[2] + 'include "gates.inc"; g(0.6) q[0],q[1];')
    (tmp_path / "idle.qasm3").write_text(HEADS[3])
    path = tmp_path / "test.toml"

    def loaded(text):
        path.write_text(text)
        return fd.load(path)

    expected = fd.solve(fd.symmetric_test(KET, [1, 0, 0, 0])).value
    for sigma in ('"idle.qasm3"', f"'''{HEADS[2]}'''", '"0.25 + 0.25 Z0 + 0.25 Z1 + 0.25 Z0 Z1"'):
        problem = loaded(f'problem = "symmetric"\nrho = "rho.qasm"\nsigma = {sigma}')
        assert problem.H.sample_only and fd.solve(problem).value == pytest.approx(expected)
    channels = loaded('problem = "channel"\nchannels = ["idle.qasm3", "XI"]')
    assert fd.solve(channels).value == pytest.approx(0, abs=1e-8)
    (tmp_path / "rho.qasm").write_text(HEADS[2] + "foo q;")
    with pytest.raises(fd.InputError, match=r"test\.toml, line 2: .*rho\.qasm, line 5: 'foo'"):
        loaded('problem = "symmetric"\nrho = "rho.qasm"\nsigma = "idle.qasm3"')


@pytest.mark.qiskit_plugin
def test_the_qiskit_plugins_conversion_is_corrected_or_doubted():
    pytest.importorskip("pennylane_qiskit")
    from qiskit import QuantumCircuit
    from qiskit.circuit import Parameter

    text = HEADS[2] + "gate g a,b {cx a,b;} x q[0]; g q[0],q[1]; reset q[0];"
    assert_is(qp.from_qasm(text), [0, 1, 0, 0])
    assert_is(partial(qp.from_qasm(text), wires=["b", "a"]), [0, 1, 0, 0])
    assert_is(qp.from_qasm(text, qp.density_matrix(1)), [0, 1])
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1, ctrl_state=0)
    channels = fd.channel_discrimination([qp.from_qiskit(circuit), qp.ctrl(qp.X(1), 0, [0])])
    assert fd.solve(channels).value == pytest.approx(0.5)
    circuit = QuantumCircuit(2)
    circuit.rx(Parameter("angle"), 0)
    circuit.cu(1, 2, 3, 4, 0, 1)
    with pytest.warns(UserWarning, match="instruction cu"):
        fd.CircuitState(partial(qp.from_qiskit(circuit), 0.3))
