"""The calls that wrote ``samples/defaults``, each of which leaves something to the defaults.

Commit ce931a8 wrote the files of version 2, and ``points.json`` has where its own runs went.
"""

import pennylane as qp

import fdml_pl as fd
from tests.releases.runs import MIXED

SETTINGS = {
    "nothing": dict,
    "temperature": lambda: {"temperature": 0.1},
    "stepsize": lambda: {"stepsize": fd.PowerSchedule(0.3)},
    "momentum": lambda: {"optimizer": qp.MomentumOptimizer(0.2)},
    "newton": lambda: {"optimizer": fd.NewtonOptimizer()},
}
#: These leave nothing to the defaults, and so a new run takes the release's steps.
WHOLE = {
    "adam, given": lambda: {"temperature": 0.1, "optimizer": qp.AdamOptimizer(0.05)},
    "stepsize, given": lambda: {"temperature": 0.1, "stepsize": 0.2},
    "newton, given": lambda: {
        "temperature": fd.GeometricSchedule(0.3, 0.05, 6),
        "optimizer": fd.NewtonOptimizer(),
    },
}


def problem():
    return fd.composite_test([[1, 0], MIXED], [0.6, 0.8j], [0.2, 0.3])


def run(name, **more):
    estimator = fd.Estimator("fdml.spectral", fd.Dilation(), shots=400, seed=3)
    return fd.learn(problem(), estimator, steps=12, **(SETTINGS | WHOLE)[name](), **more)


def points(history):
    return [[*step.mu, step.temperature] for step in history]


def swept(directory, seeds):
    grid = {"seed": seeds, "steps": 12, "protocol": "dilation"}
    return fd.sweep(problem(), grid, directory=directory)
