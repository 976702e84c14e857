"""A run keeps the defaults that began it, and what the user chose means what it did."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.releases import defaults

pytestmark = pytest.mark.filterwarnings("ignore:The run has not converged")
SAMPLES = Path(__file__).with_name("samples") / "defaults"
RELEASED = json.loads((SAMPLES / "points.json").read_text())


@pytest.mark.parametrize("name", defaults.SETTINGS)
def test_a_released_checkpoint_keeps_its_rules_after_it_is_rewritten(name, tmp_path):
    path = shutil.copy(SAMPLES / f"{name}-v2.json", tmp_path)
    defaults.run(name, checkpoint=path, callback=lambda step: step.step == 3)
    assert json.loads(Path(path).read_text())["version"] > 2
    resumed = defaults.points(defaults.run(name, checkpoint=path).history)
    np.testing.assert_allclose(resumed, RELEASED[name], atol=1e-6)
    assert not np.allclose(defaults.points(defaults.run(name).history), resumed, atol=1e-3)


@pytest.mark.parametrize("name", ["nothing", "newton"])
def test_a_version_3_checkpoint_resumes_as_if_unbroken(name, tmp_path):
    path, taken = shutil.copy(SAMPLES / f"{name}-v3.json", tmp_path), []
    resumed = defaults.run(name, checkpoint=path, callback=taken.append)
    assert taken[0].step == 3
    unbroken = defaults.points(defaults.run(name).history)
    np.testing.assert_allclose(defaults.points(resumed.history), unbroken, atol=1e-6)


@pytest.mark.parametrize("name", defaults.WHOLE)
def test_what_the_user_chose_takes_the_releases_steps(name):
    np.testing.assert_allclose(
        defaults.points(defaults.run(name).history), RELEASED[name], atol=1e-6
    )


def test_a_released_sweep_is_not_finished_by_other_defaults(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep-v2", tmp_path / "cells")
    for seeds in ([0, 1], [1, 2]):  # the second holds none of the release's own files
        with pytest.warns(UserWarning, match="earlier release"):
            rows = defaults.swept(folder, seeds)
        assert [row["mu_0"] for row in rows] == pytest.approx([RELEASED["sweep"][k] for k in seeds])


def test_a_version_3_sweep_has_the_present_defaults(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep-v3", tmp_path / "cells")
    found = [row["mu_0"] for row in defaults.swept(folder, [0, 1])]
    assert len(list(folder.iterdir())) == 2
    assert found == pytest.approx([row["mu_0"] for row in defaults.swept(None, [0, 1])])
    assert found != pytest.approx(RELEASED["sweep"][:2])
