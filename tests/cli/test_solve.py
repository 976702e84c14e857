import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fdml_pl as fd
from tests.helpers import PLUS_I, projector


def test_the_summary_and_the_json_agree_with_the_known_answer(fdml):
    assert "0.4341823" in fdml("solve composite.toml").stdout
    data = fdml("solve composite.toml --json").data
    assert data["status"] == "optimal" and len(data["mu"]) == 3
    assert data["lower"] - 1e-8 <= 0.43418234 <= data["upper"] + 1e-8


def test_the_measurement_is_printed_and_saved(fdml):
    (printed,) = fdml("solve asymmetric.toml --matrix --json -o out/s.json").data["matrices"]
    M = np.add(printed["real"], 1j * np.array(printed["imag"]))
    assert np.trace(M @ projector(PLUS_I)) == pytest.approx(0.2)
    assert np.array_equal(fd.load_result("out/s.json").matrix(), M)
    assert "Outcome 2:" in fdml("solve trine.toml --matrix").stdout


def test_a_temperature_is_passed_on(fdml):
    expected = fd.solve(fd.load("ising.toml"), temperature=0.5).value
    assert fdml("solve ising.toml -T 0.5 --json").data["value"] == pytest.approx(expected)


def test_an_sdpa_file(fdml):
    Path("p.dat-s").write_text("1\n1\n2\n3\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n")
    assert fdml("solve p.dat-s --json").data["value"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("keys", "status", "value"),
    [
        ('problem = "problem"\nH = "Z"\nat_least = [[[1, 0], 1.1]]', "infeasible", "Infinity"),
        ('problem = "sdp"\nC = "X"', "unbounded", "-Infinity"),
    ],
)
def test_an_infinite_value_is_an_answer_and_valid_json(fdml, keys, status, value):
    Path("p.toml").write_text(keys)
    data = fdml("solve p.toml --json").data
    assert (data["status"], data["value"]) == (status, value)
    assert status in fdml("solve p.toml").stdout


def test_no_convergence_has_its_own_code_and_keeps_the_best_point(fdml):
    # An error probability near 1e-40 is beyond double precision.
    Path("p.toml").write_text(
        'problem = "asymmetric_test"\nrho = "0.5 + 0.45 Z"\nsigma = "0.5 + 0.3 X - 0.35 Z"\n'
        "epsilon = 0.05\ncopies = 50"
    )
    result = fdml("solve p.toml --json -o best.json", 3)
    assert result.data["status"] == fd.load_result("best.json").status == "unfinished"
    assert result.data["error"] in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("compsite.toml", "Did you mean 'composite.toml'"),
        (".", "folder"),
        ("ising.toml --tol 0", "tol"),
        ("ising.toml -T -1", "temperature"),
        ("ising.toml --method simplex", "method"),
        ("ising.toml -o ./ising.toml", "overwrite"),
        ("asymmetric.toml -o plus_i.csv", "writes JSON"),
        ("ising.toml -o .", "folder"),
        ("ising.toml -o ising.toml/out.json", "can't be written"),
    ],
)
def test_a_mistake_gives_a_message_and_loses_nothing(fdml, arguments, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = fdml(f"solve {arguments}", 2)
    assert cause in result.stderr and not result.stdout
    assert cause in fdml(f"solve {arguments} --json", 2).data["error"]
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_a_warning_goes_beside_the_result(fdml):
    Path("p.toml").write_text('problem = "symmetric"\nrho = [1, 0]\nsigma = [0.7071, 0.7071]')
    result = fdml("solve p.toml --json")
    assert result.stderr.startswith("warning: sigma was normalised")
    assert result.data["warnings"] == [result.stderr.removeprefix("warning: ").strip()]


@pytest.mark.parametrize("command", ["solve ising.toml -o out.json", "devices"])
def test_classical_commands_do_not_import_pennylane(fdml, command):
    words = [sys.executable, "-X", "importtime", "-m", "fdml_pl.cli", *command.split(), "--json"]
    process = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in process.stderr.splitlines()}
    assert "numpy" in imported and not imported & {"pennylane", "matplotlib", "qiskit"}
    assert json.loads(process.stdout)["warnings"] == []


def test_a_terminal_with_no_unicode(fdml):
    Path("p.toml").write_text('problem = "problem"\nH = "Z0 Z2"')
    words = [sys.executable, "-m", "fdml_pl.cli", "solve", "p.toml"]
    process = subprocess.run(
        words, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp437"}
    )
    assert process.returncode == 2 and process.stderr.startswith(b"error: p.toml")


def test_a_ctrl_c_during_garbage_collection_is_not_lost(fdml):
    script = """
import gc, signal, time, fdml_pl.cli, fdml_pl.solver
def slow(*arguments):
    gc.callbacks.append(lambda *_: (gc.callbacks.clear(), signal.raise_signal(signal.SIGINT)))
    gc.collect()
    for _ in range(1000):
        time.sleep(0.01)
signal.signal(signal.SIGINT, signal.default_int_handler)
fdml_pl.solver.solve = slow
fdml_pl.cli.main()
"""
    words = [sys.executable, "-c", script, "solve", "ising.toml"]
    process = subprocess.run(words, capture_output=True, text=True)
    assert (process.returncode, process.stderr) == (130, "error: Interrupted.\n")


def test_version_and_help(fdml):
    assert fd.__version__ in fdml("--version").stdout
    assert all(name in fdml("-h").stdout for name in ("demo", "solve", "learn", "cost", "devices"))
