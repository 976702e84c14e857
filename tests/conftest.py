import importlib.util
import uuid

import pytest


def pytest_runtest_setup(item):
    if item.get_closest_marker("qiskit_plugin") and not importlib.util.find_spec(
        "pennylane_qiskit"
    ):
        pytest.skip("PennyLane's Qiskit plugin is not installed: `make test-plugin` runs this")


@pytest.fixture(autouse=True)
def job_folder(monkeypatch, tmp_path_factory):
    """Each test's records of paid jobs are its own, and stay out of the home directory."""
    folder = tmp_path_factory.getbasetemp() / f"jobs-{uuid.uuid4().hex}"
    monkeypatch.setenv("FDML_JOBS", str(folder))
    return folder
