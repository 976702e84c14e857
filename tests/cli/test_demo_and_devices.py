from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from fdml_pl.cli import bell_pair


def test_the_demo_learns_what_a_conic_solver_certifies(fdml):
    pairs = bell_pair.faulty_pairs().values()
    M = cp.Variable((4, 4), hermitian=True)
    passes = [cp.real(cp.trace(M @ pair.matrix())) >= 0.85 for pair in pairs]
    goal = cp.Minimize(cp.real(M[0, 0] + M[3, 3]) / 2)
    optimum = cp.Problem(goal, [M >> 0, np.eye(4) - M >> 0, *passes]).solve(cp.CLARABEL)

    data = fdml("demo --json").data
    assert data["device"] == "lightning.qubit" and data["converged"] and not data["warnings"]
    assert data["certified"]["value"] == pytest.approx(optimum, abs=1e-6)
    assert 0 <= data["thermal_optimum"] - optimum < 0.01
    assert abs(data["value"] - optimum) < 0.01 and data["steps"] == 11
    assert data["lower"] < optimum < data["upper"] < data["lower"] + 0.06
    assert data["protocol"].startswith("Qubitization")
    assert [verdict["accept"] for verdict in data["verdicts"]] == [True, True, True, False]
    assert data["verdicts"][-1]["p_value"] <= data["alpha"] == data["beta"] == 0.001


def test_the_demo_shows_its_rounds_and_its_bounds(fdml, monkeypatch):
    monkeypatch.setattr("fdml_pl.progress._is_watched", lambda: True)
    monkeypatch.setattr("fdml_pl.progress._QUIET_SECONDS", 0)
    monkeypatch.setattr(
        "rich.progress.Progress.start", lambda _: pytest.fail("a bar tore the rows")
    )
    text = fdml("demo --device fdml.spectral").stdout
    assert all(part in text for part in ("\n   11 ", " ± ", "certified optimum", "95% confidence"))
    assert text.count("accepted after") == 3 and text.count("rejected after") == 1


def test_the_profiles_are_listed_with_what_they_lack(fdml):
    listed = {entry["name"]: entry for entry in fdml("devices --json").data["devices"]}
    assert len(listed) == 11 and all(Path(entry["path"]).is_file() for entry in listed.values())
    assert (listed["lightning"]["paid"], listed["lightning"]["lacks"]) == (False, [])
    assert listed["ibm"]["paid"] and listed["ibm"]["lacks"][-1] in fdml("devices").stdout


def test_a_user_s_own_profile_is_checked(fdml):
    Path("mine.toml").write_text('device = "default.qubit"')
    assert [entry["name"] for entry in fdml("devices mine.toml --json").data["devices"]] == ["mine"]
    Path("mine.toml").write_text('devcie = "default.qubit"')
    assert "Did you mean 'device'" in fdml("devices mine.toml", 2).stderr
