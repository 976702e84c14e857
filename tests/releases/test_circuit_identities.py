"""Stored work is told apart by its circuits, and the release's is still found."""

import shutil
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from tests.releases.circuit_runs import evolved, in_rounds, learned, noisy, pure, swept

pytestmark = pytest.mark.filterwarnings("ignore:The run has not converged")
SAMPLES = Path(__file__).with_name("samples")


def resumed(problem, path):
    taken = []
    learned(problem, checkpoint=path, callback=taken.append)
    assert [step.step for step in taken] == [2, 3]
    return taken[-1].mu[0]


def test_a_checkpoint_of_noisy_templates_resumes(tmp_path):
    path = shutil.copy(SAMPLES / "noisy-v2.json", tmp_path)
    assert resumed(noisy(), path) == pytest.approx(0.14970580153202828)


def test_a_checkpoint_that_lacks_a_gates_words_resumes_and_gains_them(tmp_path):
    path = shutil.copy(SAMPLES / "evolved-v2.json", tmp_path)
    with pytest.warns(UserWarning, match="earlier release"):
        assert resumed(evolved(qp.X), path) == pytest.approx(0.14918242303678841)
    assert len(learned(evolved(qp.X), checkpoint=path).history) == 4
    with pytest.raises(fd.InputError, match="another problem"):
        learned(evolved(qp.Z), checkpoint=path)


def test_the_releases_sweep_cell_is_found(tmp_path):
    folder = shutil.copytree(SAMPLES / "evolved-sweep-v2", tmp_path / "cells")
    with pytest.warns(UserWarning, match="earlier release"):
        (row,) = swept(evolved(qp.X), folder)
    assert row["value"] == pytest.approx(0.043) and len(list(folder.iterdir())) == 1


def test_sweeps_of_different_words_share_no_cell(tmp_path):
    values = [swept(evolved(letter), tmp_path)[0]["value"] for letter in (qp.X, qp.Z)]
    assert len(list(tmp_path.iterdir())) == 2 and not np.isclose(*values)


def test_rounds_that_began_without_overlaps_end_without_them(tmp_path):
    path = shutil.copy(SAMPLES / "pure-rounds-v2.json", tmp_path)
    with pytest.raises(ZeroDivisionError):
        in_rounds(pure(), checkpoint=path, callback=lambda step: 1 / 0)
    run = in_rounds(pure(), checkpoint=path)
    assert run.mu == pytest.approx([0.24507796610892313, 1.4756053745173359])
    assert (run.lower, run.upper) == pytest.approx((0.306249562581855, 0.39885568719110565))
