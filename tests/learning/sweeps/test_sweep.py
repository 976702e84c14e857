import csv
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pennylane as qp
import pytest

import fdml_pl as fd
from tests.learning.cases import exact, fast, forbid_matrices, rotated, small_test, two_nulls

SAMPLES = Path(__file__).with_name("samples") / "sweep-v1"
GRID = {
    "seeds": range(2),
    "optimizers": {
        "adam": qp.AdamOptimizer(0.1),
        "plain": lambda: qp.GradientDescentOptimizer(0.5),
    },
    "temperature": [0.2],
    "shots": [200, fd.AdaptiveShots()],
    "protocol": [fd.Register(5), fd.Dilation()],
    "steps": 30,
}


def test_a_row_is_the_run_with_its_settings(tmp_path):
    problem = two_nulls()
    rows = fd.sweep(problem, GRID)
    assert len(rows) == 16
    row = rows[-4]
    assert (row["seed"], row["optimizer"], row["protocol"]) == (1, "plain", "Register(qubits=5)")
    estimator = fast(shots=200, seed=1, protocol=fd.Register(5))
    run = fd.learn(problem, estimator, 0.2, qp.GradientDescentOptimizer(0.5), 30)
    assert [row["mu_0"], row["mu_1"], row["value"]] == [*run.mu, run.value.value]
    assert row["exact_value"] == pytest.approx(exact(problem, run.mu, 0.2)[0])
    rows.to_csv(tmp_path / "rows.csv")
    table = pd.read_csv(tmp_path / "rows.csv")
    assert list(table) == list(pd.DataFrame(rows)) and table.total_shots[12] == run.shots


def test_threads_give_the_same_rows():
    with ThreadPoolExecutor(3) as pool:
        assert fd.sweep(two_nulls(), GRID, pool) == fd.sweep(two_nulls(), GRID)


def test_dask_gives_the_same_rows_when_a_worker_is_killed(tmp_path):
    marker, here = tmp_path / "killed", os.getpid()

    def temperature(step):
        if step == 10 and os.getpid() != here and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return 0.2

    grid = GRID | {"temperature": temperature}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=tmp_path,
        silence_logs=60,
    ) as cluster:
        rows = fd.sweep(two_nulls(), grid, cluster)
    assert marker.exists() and rows == fd.sweep(two_nulls(), grid)


def test_finished_cells_are_kept_and_a_failed_one_is_tried_again(tmp_path, monkeypatch):
    grid = {"temperature": [0.2, -1, 0.1], "steps": 40}
    with pytest.warns(UserWarning, match="1 of 3 cells failed.*temperature must be positive"):
        rows = fd.sweep(small_test(), grid, directory=tmp_path)
    assert [row["status"] for row in rows] == ["ok", "failed", "ok"]
    assert list(rows[0]) == list(rows[1])

    monkeypatch.setattr("fdml_pl.learning.sweeps.cell.learn", None)
    with pytest.warns(UserWarning, match="1 of 3 cells failed.*TypeError"):
        again = fd.sweep(small_test(), grid, directory=tmp_path)
    assert again[::2] == rows[::2]


def test_a_directory_never_answers_for_another_problem_or_schedule(tmp_path):
    def value(problem, end):
        grid = {"temperature": lambda step: 0.3 if step < 5 else end, "steps": 10}
        return fd.sweep(problem, grid, directory=tmp_path)[0]["exact_value"]

    assert len({value(small_test(), 0.1), value(small_test(), 0.2), value(two_nulls(), 0.1)}) == 3


def test_a_damaged_cell_is_set_aside_and_run_again(tmp_path):
    rows = fd.sweep(small_test(), {"steps": 3}, directory=tmp_path)
    assert not rows[0]["converged"] and "not converged" in rows[0]["message"]
    next(tmp_path.iterdir()).write_text("{")
    with pytest.warns(UserWarning, match="run again"):
        assert fd.sweep(small_test(), {"steps": 3}, directory=tmp_path) == rows
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".unreadable"}


def test_a_version_1_cell_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr("fdml_pl.learning.sweeps.cell.learn", None)
    folder = shutil.copytree(SAMPLES, tmp_path / "cells")
    (row,) = fd.sweep(small_test(), {"temperature": 0.1, "protocol": fd.Register(5)}, None, folder)
    assert row["converged"] and row["total_shots"] == 280_000
    assert (row["protocol_used"], row["evolution_used"]) == ("Register(qubits=5)", "Exact()")


def test_a_row_says_what_ran_and_names_find_the_cells_of_objects(tmp_path, monkeypatch):
    grid = {"temperature": 0.5, "steps": 2}
    objects = {"protocol": [fd.Dilation(), fd.Register()], "evolution": fd.DME(1)}
    unused, used = fd.sweep(small_test(), grid | objects, directory=tmp_path)
    assert (unused["evolution"], unused["evolution_used"]) == ("unused", None)
    assert "is unused" in unused["message"] and unused["protocol_used"] == "Dilation()"
    assert used["evolution"] == used["evolution_used"] == repr(fd.DME(1))
    assert used["protocol"] != used["protocol_used"] and "Register" in used["protocol_used"]

    monkeypatch.setattr("fdml_pl.learning.sweeps.cell.learn", None)
    names = {"protocol": ["dilation", "register"], "evolution": "dme:1"}
    rows = fd.sweep(small_test(), grid | names, directory=tmp_path)
    assert rows[1] == used | {"protocol": "register", "evolution": "dme:1"}


def test_a_maximised_sdp_is_reported_as_a_maximum():
    problem = fd.sdp([[0, 1j], [-1j, 0]], equal=[(np.eye(2), 1)], bound=2, maximise=True)
    (row,) = fd.sweep(problem, {"temperature": 0.1, "steps": 150, "shots": 10_000})
    assert [row["value"], row["exact_value"]] == pytest.approx([1, 1], abs=0.03)
    assert row["error"] < 0.03


def test_sample_only_input_is_not_compared_classically(monkeypatch):
    forbid_matrices(monkeypatch)
    problem = fd.asymmetric_test(rotated(0, 0)[0], rotated(2, 1)[0], 0.2)
    (row,) = fd.sweep(problem, {"temperature": 0.3, "steps": 5})
    assert row["status"] == "ok" and row["error"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"temprature": [1]},), "Did you mean 'temperature'"),
        (({"protocol": "dilatoin"},), "Did you mean 'dilation'"),
        (({"seed": []},), "is empty"),
        (({"seed": [0], "seeds": [1]},), "twice"),
        (({"device": [qp.device("default.qubit")]},), "by its name"),
        (([3],), "dictionary"),
        (({}, "dask"), "executor"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(fd.InputError, match=message):
        fd.sweep(small_test(), *arguments)


def test_pennylanes_numbers_tell_cells_apart(tmp_path):
    sizes = qp.numpy.array([0.01, 0.2])
    grid = {"optimizer": list(map(qp.AdamOptimizer, sizes)), "temperature": sizes[1], "steps": 5}
    rows = fd.sweep(small_test(), grid, directory=tmp_path)
    assert fd.sweep(small_test(), grid, directory=tmp_path) == rows
    assert "stepsize=0.2" in rows[1]["optimizer"] and type(rows[1]["temperature"]) is float


def test_the_cells_of_an_edited_profile_are_run_again(tmp_path):
    profile, shots = tmp_path / "mine.toml", []
    for readout in ("false", "true"):
        profile.write_text(f'device = "default.qubit"\nmitigation.readout = {readout}')
        (row,) = fd.sweep(small_test(), {"device": profile, "steps": 1}, directory=tmp_path)
        shots.append(row["total_shots"])
    assert shots[0] < shots[1]


def test_a_cell_without_a_seed_is_refused():
    with pytest.raises(fd.InputError, match="repeatable"):
        fd.sweep(small_test(), {"seed": [None, None]})


def test_a_spreadsheet_finds_no_formula_in_the_csv(tmp_path):
    formulas = ["=1+1", "+A1", "@SUM(1)", "-1+A1", " =1", "\t=1", "-A1"]
    others = ["-0.5", "-1e-3", "a=b", "cold"]
    rows = fd.sweep(
        fd.symmetric_test([1, 0], [0, 1]), {"seed": dict.fromkeys(formulas + others, 0)}
    )
    rows[0] |= {"value": -0.25, "lower": -np.inf, "=title": 1}
    rows.to_csv(tmp_path / "rows.csv")
    with (tmp_path / "rows.csv").open(newline="") as file:
        table = list(csv.DictReader(file))
    assert [row["seed"] for row in table] == [f"'{text}" for text in formulas] + others
    assert [table[0][name] for name in ("value", "lower", "'=title")] == ["-0.25", "-inf", "1"]
