"""A process that is killed while ``deploy`` waits at every vendor. Its argument is a folder."""

import os
import pickle
import signal
import socket
import sys
from pathlib import Path

import pytest

import fdml_pl as fd
from tests.backends.runners import stand_ins
from tests.helpers import PLUS_I, ZERO

VENDORS = ("IBM", "Braket", "IonQ")


def deploy(profile):
    test = fd.solve(fd.asymmetric_test(ZERO, PLUS_I, 0.1))
    return fd.Estimator(profile, max_price=30).deploy(test, ZERO)


def wait_at(vendors, folder):
    """Each waits within the poll of the one before, since a process takes seconds to start."""
    if not vendors:
        os.kill(os.getpid(), signal.SIGKILL)
    service, profile = getattr(stand_ins, vendors[0])(), folder / f"{vendors[0]}.toml"

    def poll(name):
        profile.with_suffix(".jobs").write_bytes(pickle.dumps(service.jobs))
        wait_at(vendors[1:], folder)

    service.install(pytest.MonkeyPatch())
    service.poll = poll
    profile.write_text(service.profile(), encoding="utf-8")
    deploy(profile)


if __name__ == "__main__":
    socket.socket.connect = socket.getaddrinfo = None
    wait_at(VENDORS, Path(sys.argv[1]))
