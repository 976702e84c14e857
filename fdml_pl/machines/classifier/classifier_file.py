"""A fitted classifier as a file."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl import storage
from fdml_pl.errors import InputError
from fdml_pl.machines import stored
from fdml_pl.machines.classifier.amplitudes import Amplitudes
from fdml_pl.machines.classifier.embedding import Embedding
from fdml_pl.machines.terms import Terms
from fdml_pl.machines.training.families import SpectralMeasurement

_KIND, _VERSION = "classifier", 1
#: The embeddings that a file may name. Nothing else in it is ever looked up or run.
_TEMPLATES = {
    template.__name__: template
    for template in (qp.AmplitudeEmbedding, qp.AngleEmbedding, qp.BasisEmbedding, qp.IQPEmbedding)
}


def write(model: Any, path: storage.PathLike) -> None:
    """Store the parameters, the encoding and the measurements."""
    parameters = model.get_params(deep=False)
    del parameters["embedding"]
    parameters["class_weight"] = stored.store_class_weight(model.class_weight)
    if model.terms is not None:
        parameters["terms"] = stored.store_terms(Terms(model.terms, model.wires_))
    names = getattr(model, "feature_names_in_", None)
    content = {
        "parameters": parameters,
        "classes": stored.plain(model.classes_, "The classes"),
        "features": model.n_features_in_,
        "feature_names": None if names is None else names.tolist(),
        "encoding": _store_encoding(model._encoding),
        "measurements": [asdict(spectrum) for spectrum in model._spectra],
        "votes": model.votes_,
        "steps": model.n_iter_,
        "is_povm": model._is_povm,
    }
    storage.write(path, _KIND, _VERSION, content)


def read(kind: type, path: storage.PathLike, embedding: Callable[..., Any] | None) -> Any:
    """The classifier that :func:`write` stored."""
    _, content = storage.read(path, _KIND, _VERSION)
    with stored.restoring(path):
        parameters, encoding = content["parameters"], content["encoding"]
        parameters["class_weight"] = stored.restore_class_weight(parameters["class_weight"])
        if parameters["terms"] is not None:
            parameters["terms"] = [stored.restore_term(term) for term in parameters["terms"]]
        model = kind(**parameters)
        model.classes_, model.n_features_in_ = np.array(content["classes"]), content["features"]
        if content["feature_names"] is not None:
            model.feature_names_in_ = np.array(content["feature_names"], dtype=object)
        model._spectra = [SpectralMeasurement(**fields) for fields in content["measurements"]]
        model.votes_, model.n_iter_ = content["votes"], content["steps"]
        model._is_povm = content["is_povm"]
        if "amplitudes" in encoding:
            model._encoding = Amplitudes(**encoding["amplitudes"])
        else:
            model.embedding = embedding or _TEMPLATES.get(encoding["template"])
            model._encoding = Embedding(model.embedding, encoding["qubits"], encoding["probe"])
            probe_ket = encoding["probe_ket"]

    if "amplitudes" in encoding:
        if embedding is not None:
            raise InputError(f"embedding: the model in {path} encodes amplitudes. Leave it out.")
    elif model.embedding is None:
        raise InputError(
            f"{path} was fitted with an embedding of your own, and a file holds no code. Pass the "
            "same one as embedding=."
        )
    elif abs(np.vdot(probe_ket, model._encoding.probe_ket())) < 1 - 1e-9:
        raise InputError(
            f"embedding prepares other states than the one that {path} was fitted with. Pass "
            "that one."
        )
    return model


def _store_encoding(encoding: Amplitudes | Embedding) -> dict[str, Any]:
    if isinstance(encoding, Amplitudes):
        return {"amplitudes": asdict(encoding)}
    names = [name for name, template in _TEMPLATES.items() if template is encoding.function]
    return {
        "template": names[0] if names else None,
        "qubits": encoding.qubits,
        "probe": encoding.probe,
        "probe_ket": encoding.probe_ket(),
    }
