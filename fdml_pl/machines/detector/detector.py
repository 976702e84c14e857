"""``FermiDiracDetector``: is a state like the normal ones?"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fdml_pl import storage
from fdml_pl.errors import InputError, warn
from fdml_pl.estimation.estimator import dispatcher_of
from fdml_pl.learning.stored_problem import operator_content, operator_from_content
from fdml_pl.machines import stored
from fdml_pl.machines.dataset import checked_states
from fdml_pl.machines.detector.circuits import fit_by_circuits, measured_scores
from fdml_pl.machines.detector.components import Components
from fdml_pl.machines.detector.projector import (
    DetectorFit,
    SoftProjector,
    exact_scores,
    fit_in_span,
)
from fdml_pl.operators import Array, Operator
from fdml_pl.operators.checks import positive, real_number
from fdml_pl.operators.labels import on_wires
from fdml_pl.operators.measured import warn_of_fits

_KIND, _VERSION = "detector", 1
_SETTINGS = ("retained", "temperature", "false_alarms")
_TIE = 1e-9  # round-off must not decide between equal numbers


class FermiDiracDetector:
    """Tell anomalous states from normal ones, given only examples of the normal.

    With C the mean of the examples, M = (exp((λI − C)/T) + I)⁻¹ is a soft projector on C's
    principal components. A state's score is Tr[Mρ], the probability that M accepts it.

    Args:
        retained: Tr[CM], the share of the examples' weight that M keeps. It sets λ.
        temperature: T, the range of C's eigenvalues over which M goes from dropping a component
            to keeping it. By default it is about a tenth of the least eigenvalue that a hard
            cut-off would keep, or 0.05 for circuit states on an estimator.
        false_alarms: the share of normal states that :meth:`predict` may call anomalous.

    Raises:
        InputError: if ``retained`` or ``false_alarms`` is not strictly between 0 and 1.

    >>> import fdml_pl as fd
    >>> detector = fd.FermiDiracDetector(retained=0.95).fit([[1, 0, 0], [0.8, 0.6, 0]] * 10)
    >>> detector.score_samples([[1, 0, 0], [0, 0, 1]]).round(2)
    array([0.95, 0.  ])
    """

    def __init__(
        self,
        retained: float = 0.99,
        temperature: float | None = None,
        *,
        false_alarms: float = 0.05,
    ) -> None:
        self.retained = _share(retained, "retained")
        self.temperature = None if temperature is None else positive(temperature, "temperature")
        self.false_alarms = _share(false_alarms, "false_alarms")
        self._fit: DetectorFit | None = None
        self._estimator: Any = None

    @property
    def threshold(self) -> float:
        """λ, the eigenvalue of C at which M keeps half of a component."""
        return self._fitted().measurement.threshold

    @property
    def components(self) -> float:
        """Tr M, the soft number of components that are kept. For circuit states it is measured."""
        return self._fitted().trace

    def fit(self, states: Any, estimator: Any = None) -> FermiDiracDetector:
        """Shape M on all the examples, and score each under an M that it did not shape.

        Those scores come from five folds, and set where :meth:`predict` cuts.

        Args:
            states: normal states in any form, or an array with one along its first axis.
            estimator: finds λ, in about a dozen batches of all the examples, and every score
                after that. Without one, the work is done in the span of the examples, and any
                circuits are simulated.

        Returns:
            The detector itself.

        Raises:
            InputError: if there are no states, or noise puts ``retained`` out of reach.

        >>> import fdml_pl as fd
        >>> estimator = fd.Estimator(shots=None)
        >>> detector = fd.FermiDiracDetector(0.9, 0.1).fit([[1, 0], [1, 0]], estimator)
        >>> round(detector.threshold, 3), round(detector.components, 3)
        (0.78, 0.9)
        """
        dispatcher = None if estimator is None else dispatcher_of(estimator)
        examples, settings = _checked(states, None), (self.retained, self.temperature)
        if dispatcher is None:
            self._fit = fit_in_span(examples, *settings)
        else:
            self._fit = fit_by_circuits(dispatcher, examples, *settings)
        self._estimator = estimator
        return self

    def score_samples(self, states: Any, estimator: Any = None) -> Any:
        """Tr[Mρ] for each state, which is high for normal ones.

        Args:
            states: a list of states in any form.
            estimator: measures the scores. By default it is the one that ``fit`` had, if any.

        Returns:
            An array, or from circuits an ``Estimate`` of one.

        Raises:
            InputError: if the detector isn't fitted, or the states are of another size.

        >>> import fdml_pl as fd, pennylane as qp
        >>> detector = fd.FermiDiracDetector().fit([[1, 0]])
        >>> detector.score_samples([lambda: qp.X(0)], fd.Estimator(shots=None)).value.round(2)
        array([0.06])
        """
        M = self._fitted().measurement
        checked, estimator = _checked(states, M), estimator or self._estimator
        if estimator is None:
            return exact_scores(M, checked)
        return measured_scores(dispatcher_of(estimator), M, checked)

    def predict(self, states: Any, estimator: Any = None) -> Array:
        """Call a state anomalous if it scores below nearly all the held-out normal states.

        Args:
            states: a list of states in any form.
            estimator: as for :meth:`score_samples`. The rate of false alarms holds only if the
                held-out states were scored with the same device and shots.

        Returns:
            An array of +1 for normal and −1 for anomalous.

        Raises:
            InputError: if no state was held out, as after fitting a single one.

        >>> import fdml_pl as fd
        >>> fd.FermiDiracDetector().fit([[1, 0]] * 20).predict([[1, 0], [0.6, 0.8]])
        array([ 1, -1])
        """
        held_out = np.sort(self._fitted().held_out)
        if not held_out.size:
            raise InputError(
                "predict needs normal states that did not shape M, and there was only one. Fit "
                "more states, or pass others to calibrate."
            )
        # A new normal state is as likely to take any of the n + 1 places among the held-out ones.
        rank = int(self.false_alarms * (len(held_out) + 1) + _TIE)
        if not rank:
            warn(
                f"{len(held_out)} normal state(s) can hold the false alarms only to "
                f"{1 / (len(held_out) + 1):.2g}. For false_alarms={self.false_alarms:g}, fit or "
                f"calibrate on at least {math.ceil(1 / self.false_alarms - 1 - _TIE)}."
            )
        scores = np.asarray(self.score_samples(states, estimator))
        return np.where(scores < held_out[max(rank - 1, 0)] - _TIE, -1, 1)

    def calibrate(self, states: Any, estimator: Any = None) -> FermiDiracDetector:
        """Set the cut of :meth:`predict` on fresh normal states, in place of the folds.

        If they and the later normal states are independent draws from one source, the chance of a
        false alarm is then at most ``false_alarms``. With the folds that holds only nearly.

        Args:
            states: normal states that ``fit`` did not see.
            estimator: as for :meth:`score_samples`.

        Returns:
            The detector itself. M is unchanged.

        >>> import fdml_pl as fd
        >>> detector = fd.FermiDiracDetector(false_alarms=0.25).fit([[1, 0]])
        >>> detector.calibrate([[1, 0], [0.8, 0.6], [0.96, 0.28]]).predict([[0.8, -0.6], [0, 1]])
        array([ 1, -1])
        """
        scores = np.asarray(self.score_samples(states, estimator))
        self._fit = self._fitted()._replace(held_out=scores)
        return self

    def measurement(self) -> SoftProjector:
        """M, for ``Estimator.deploy`` or ``Deploy``, which run it as they do a learned one.

        Returns:
            An operator with ``matrix()``, ``wires``, ``threshold`` and ``temperature``.

        >>> import fdml_pl as fd
        >>> M = fd.FermiDiracDetector(retained=0.9).fit([[0.6, 0.8]]).measurement()
        >>> round(fd.Estimator(shots=None).deploy(M, [0.6, 0.8]).value, 6)
        0.9
        """
        return self._fitted().measurement

    def save(self, path: storage.PathLike) -> None:
        """Store the fitted detector as versioned JSON, without its estimator.

        Args:
            path: the file to write. It holds C's components, or the gates of circuit states that
                were fitted on an estimator.

        Raises:
            InputError: if the detector isn't fitted, or a file can't hold its wire labels.

        >>> import fdml_pl as fd, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fd.FermiDiracDetector().fit([[1, 0]]).save(f"{folder}/detector.json")
        """
        M, trace, held_out = self._fitted()
        content = {
            "settings": {name: getattr(self, name) for name in _SETTINGS},
            "mean": operator_content(M.mean) if M.sample_only else {"factor": M.spectrum.factor()},
            "wires": M.wires and stored.plain(M.wires, "wires"),
            "threshold": M.threshold,
            "temperature": M.temperature,
            "components": trace,
            "held_out": held_out,
        }
        storage.write(path, _KIND, _VERSION, content)

    @classmethod
    def load(cls, path: storage.PathLike) -> FermiDiracDetector:
        """The detector that :meth:`save` stored.

        Args:
            path: the file to read.

        Returns:
            The detector. It scores exactly, unless its methods are given an estimator.

        Raises:
            InputError: if the file is damaged or edited, or comes from a later release.

        >>> import fdml_pl as fd, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fd.FermiDiracDetector(0.9).fit([[1, 0]]).save(f"{folder}/detector.json")
        ...     fd.FermiDiracDetector.load(f"{folder}/detector.json").score_samples([[1, 0]])
        array([0.9])
        """
        _, content = storage.read(path, _KIND, _VERSION)
        with stored.restoring(path):
            detector, entry = cls(**content["settings"]), content["mean"]
            mean = (
                Components([entry["factor"]]) if "factor" in entry else operator_from_content(entry)
            )
            mean.wires = content["wires"] and tuple(content["wires"])
            M = SoftProjector(mean, content["threshold"], content["temperature"])
            detector._fit = DetectorFit(M, content["components"], content["held_out"])
        return detector

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={getattr(self, name)}" for name in _SETTINGS)
        return f"FermiDiracDetector({settings})"

    def _fitted(self) -> DetectorFit:
        if self._fit is None:
            raise InputError("The detector isn't fitted yet. Call fit(states) first.")
        return self._fit


def _share(value: Any, name: str) -> float:
    share = real_number(value, name)
    if not 0 < share < 1:
        raise InputError(f"{name} is a share and must lie strictly between 0 and 1, not {share:g}.")
    return share


def _checked(states: Any, M: Operator | None) -> list[Operator]:
    """Checked states, on the qubits of M if there is one yet."""
    checked = checked_states(states, M)
    warn_of_fits(checked)
    if M is not None and checked[0].dim != M.dim:
        raise InputError(
            f"states have dimension {checked[0].dim}, but the detector was fitted on states of "
            f"dimension {M.dim}."
        )
    return checked if M is None else [on_wires(state, M.wires) for state in checked]
