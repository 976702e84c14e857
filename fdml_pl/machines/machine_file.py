"""A machine as a file."""

from dataclasses import asdict
from typing import Any

import numpy as np

from fdml_pl import storage
from fdml_pl.machines import stored
from fdml_pl.machines.training.fit import Training
from fdml_pl.problems.bayes_risk import cost_matrix

_KIND, _VERSION = "machine", 1


def write(machine: Any, path: storage.PathLike) -> None:
    """Store the terms, the settings, θ and the record of its training."""
    content = {
        "terms": stored.store_terms(machine._terms),
        "temperature": machine.temperature,
        "theta": None if machine.theta is None else machine._terms.coefficients(machine.theta),
        "wires": machine.wires and stored.plain(machine.wires, "wires"),
        "votes": machine.votes,
        "regularization": machine.regularization,
        "class_weight": stored.store_class_weight(machine.class_weight),
        "cost": None if machine.cost is None else cost_matrix(machine.cost),
        "classes": stored.plain(machine.classes, "labels"),
        "training": machine.training and asdict(machine.training),
    }
    storage.write(path, _KIND, _VERSION, content)


def read(kind: type, path: storage.PathLike) -> Any:
    """The machine that :func:`write` stored."""
    _, content = storage.read(path, _KIND, _VERSION)
    with stored.restoring(path):
        classes, training = content.pop("classes"), content.pop("training")
        content["terms"] = [stored.restore_term(term) for term in content["terms"]]
        content["class_weight"] = stored.restore_class_weight(content["class_weight"])
        machine = kind(**content)
        machine.classes = np.array(classes)
        if training is not None:
            machine.training = Training(**training | {"history": tuple(training["history"])})
    return machine
