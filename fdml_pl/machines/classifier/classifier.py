"""A scikit-learn classifier that measures encoded feature vectors."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import accuracy_score
from sklearn.utils import check_consistent_length
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from fdml_pl.errors import InputError, warn
from fdml_pl.estimation.estimator import Estimator, dispatcher_of
from fdml_pl.machines import labels
from fdml_pl.machines.classifier import classifier_file
from fdml_pl.machines.classifier.amplitudes import Amplitudes
from fdml_pl.machines.classifier.circuits import povm_probabilities, separate_probabilities
from fdml_pl.machines.classifier.embedding import Embedding
from fdml_pl.machines.classifier.fitting import Settings
from fdml_pl.machines.training.exact import DEFAULT_STEPS
from fdml_pl.machines.training.families import SpectralMeasurement
from fdml_pl.machines.training.losses import log_vote, single_shot
from fdml_pl.operators import Array
from fdml_pl.operators.base import padded
from fdml_pl.storage import PathLike


class FermiDiracClassifier(ClassifierMixin, BaseEstimator):
    """Encode each feature vector as a state, and classify it by thermal measurements.

    Two classes take one measurement, whose outcome M says ``classes_[0]``. More classes take one
    each, trained together, and the class whose measurement answers M most often wins.

    Args:
        method: "train", or "helstrom" for the measurement that best tells the classes' mean
            states apart in one shot, which needs no training.
        embedding: a PennyLane embedding, any ``embedding(x, wires)`` that queues gates, or a QNode
            of x. It gets the features as they are. By default they are amplitudes, beside a 1.
        qubits: the wires of ``embedding``. By default, one for each feature.
        terms: the H_j of A = Σ θ_j H_j, on the wires 0, 1, … or the QNode's. By default A is any
            Hermitian matrix; past 127 amplitude-encoded features, it couples each only to the 1.
        votes: the shots of the majority vote that is trained for. 1 minimises the error of a
            single shot. By default 1,000, or 10 for each feature if that is more.
        regularization: the penalty on A, scaled to act like 1/C in logistic regression.
        class_weight: "balanced", or a dictionary from labels to weights.
        standardize: whether the default encoding gives every feature the same variance.
        max_iter: the most steps of training.

    Attributes:
        classes_: the labels, in ascending order.
        votes_: the size of the vote.
        n_iter_: the steps that training took.

    Notes:
        The default encoding centres the features, puts a constant 1 before them, and normalises the
        result to a ket. Beside the constant, the features are scaled to a root-mean-square length
        of 1/2, or of 1 for ``votes=1`` and for Helstrom's measurement. A feature that is mostly 0
        is standardised by its other values. With the default terms the boundary between classes is
        a quadric, and past 127 features sparse data stays sparse.

        An embedding must prepare a pure state. For several classes, Helstrom's measurement is one
        POVM from ``solve``, within 0.1% of the least error.

    >>> import fdml_pl as fd
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> classifier = fd.FermiDiracClassifier().fit(X[::2], y[::2])
    >>> classifier.qubits_, classifier.score(X[1::2], y[1::2]) > 0.9
    (3, True)
    """

    classes_: Array
    _encoding: Amplitudes | Embedding
    _spectra: list[SpectralMeasurement]

    def __init__(
        self,
        method: str = "train",
        *,
        embedding: Callable[..., Any] | None = None,
        qubits: int | None = None,
        terms: Any = None,
        votes: int | None = None,
        regularization: float = 0.5,
        class_weight: Any = None,
        standardize: bool = True,
        max_iter: int = DEFAULT_STEPS,
    ) -> None:
        self.method = method
        self.embedding = embedding
        self.qubits = qubits
        self.terms = terms
        self.votes = votes
        self.regularization = regularization
        self.class_weight = class_weight
        self.standardize = standardize
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> FermiDiracClassifier:
        """Fit on exact probabilities, with one diagonalisation a step for each measurement.

        It gives a ``ConvergenceWarning`` if it doesn't converge, or ends no better than a guess.

        Args:
            X: a row of features for each sample, dense or sparse.
            y: a label for each.
            sample_weight: a weight for each.

        Returns:
            The classifier itself.

        Raises:
            InputError: if a parameter or the data can't be used. An earlier fit is then kept.

        >>> import fdml_pl as fd
        >>> fd.FermiDiracClassifier().fit([[-1], [1]], ["low", "high"]).votes_
        1000
        """
        settings = Settings.checked(**self.get_params(deep=False))
        # Validation records the features, and a failed fit must leave an earlier one whole.
        draft = type(self)()
        X, y = _checked(validate_data, draft, X, y, accept_sparse="csr", dtype=float)
        _checked(check_classification_targets, y)
        classes, indices = np.unique(y, return_inverse=True)
        counts = labels.sample_weights(sample_weight, len(y))
        by_class = labels.class_weights(self.class_weight, classes, np.bincount(indices, counts))
        weights = counts * by_class[indices]
        labels.require_two_weighted_classes(indices, weights)

        kept = np.flatnonzero(weights)
        X, indices, weights = X[kept], indices[kept], weights[kept]
        encoding = settings.encoding(X, weights)
        fit = settings.fit(encoding, X, indices, weights, len(classes))
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__ |= {name: value for name, value in vars(draft).items() if name[-1] == "_"}
        self.classes_, self._encoding, self._spectra = classes, encoding, fit.spectra
        self.votes_, self.n_iter_, self._is_povm = fit.votes, fit.steps, fit.is_povm
        if fit.warning:
            warn(fit.warning, ConvergenceWarning)
        return self

    @property
    def qubits_(self) -> int:
        """The qubits of an encoded state."""
        return len(self.wires_)

    @property
    def wires_(self) -> tuple[Any, ...]:
        """The wire of each of those qubits: a QNode embedding's, and otherwise 0, 1, …."""
        check_is_fitted(self)
        return self._encoding.wires

    def predict(self, X: Any, estimator: Estimator | None = None) -> Array:
        """The class that wins a vote of many shots, or of the estimator's shots.

        Args:
            X: a row of features for each sample.
            estimator: run the encoding and the measurements on its device.

        Returns:
            One of ``classes_`` for each row.

        Raises:
            InputError: if X doesn't match the fit, or one shot is asked of ``Moments``. The other
                methods that take X raise the same.

        >>> import fdml_pl as fd
        >>> model = fd.FermiDiracClassifier("helstrom").fit([[-1], [1]], ["low", "high"])
        >>> model.predict([[2]], fd.Estimator(seed=0)).tolist()
        ['high']
        """
        scores = self.decision_function(X, estimator)
        return self.classes_[scores.argmax(axis=1) if scores.ndim == 2 else (scores > 0) * 1]

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, estimator: Estimator | None = None
    ) -> float:
        """The accuracy of :meth:`predict`.

        Args:
            X: a row of features for each sample.
            y: their true classes.
            sample_weight: a weight for each sample.
            estimator: run the encoding and the measurements on its device.

        Returns:
            The weighted share of right answers.

        >>> import fdml_pl as fd
        >>> model = fd.FermiDiracClassifier("helstrom").fit([[-1], [1]], ["low", "high"])
        >>> model.score([[-2], [2]], ["low", "high"], estimator=fd.Estimator(seed=0))
        1.0
        """
        check_consistent_length(X, y, sample_weight)  # before any shot is paid for
        return float(accuracy_score(y, self.predict(X, estimator), sample_weight=sample_weight))

    def decision_function(self, X: Any, estimator: Estimator | None = None) -> Array:
        """Each class's outcome probability less 1/2.

        Args:
            X: a row of features for each sample.
            estimator: run the encoding and the measurements on its device.

        Returns:
            A column for each class. With two classes, the values of the second alone.

        >>> import fdml_pl as fd
        >>> model = fd.FermiDiracClassifier("helstrom").fit([[-1], [1]], ["low", "high"])
        >>> model.decision_function([[-1], [1]]).round(2)
        array([ 0.5, -0.5])
        """
        margins = self._margins(X, estimator)
        return -margins[0] if len(margins) == 1 else margins.T

    def predict_proba(self, X: Any, estimator: Estimator | None = None) -> Array:
        """Each class's chance of winning the vote of ``votes_`` shots, to which it was fitted.

        Args:
            X: a row of features for each sample.
            estimator: run the encoding and the measurements on its device.

        Returns:
            A column for each class. For a single shot, and for Helstrom's measurement, these are
            the outcome probabilities, scaled to sum to 1.

        >>> import fdml_pl as fd
        >>> model = fd.FermiDiracClassifier().fit([[-1], [1]], ["low", "high"])
        >>> model.predict_proba([[0]]).round(2)
        array([[0.5, 0.5]])
        """
        margins = self._margins(X, estimator)
        if self.votes_ > 1:
            return np.exp(log_vote(margins, self.votes_)).T
        outcomes = _outcomes(margins) + np.finfo(float).tiny
        return outcomes / outcomes.sum(axis=1, keepdims=True)

    def outcome_probabilities(self, X: Any, estimator: Estimator | None = None) -> Array:
        """The probabilities of one shot.

        Args:
            X: a row of features for each sample.
            estimator: run the encoding and the measurements on its device.

        Returns:
            Tr[Mρ] for each row's state ρ, with a column for each class's M.

        >>> import fdml_pl as fd
        >>> model = fd.FermiDiracClassifier("helstrom").fit([[-1], [1]], ["low", "high"])
        >>> model.outcome_probabilities([[0.5]]).round(2)
        array([[0.9, 0.1]])
        """
        return _outcomes(self._margins(X, estimator))

    def single_shot_score(self, X: Any, y: Any) -> float:
        """The mean accuracy from one shot of each measurement, with ties broken at random.

        Args:
            X: a row of features for each sample.
            y: one of ``classes_`` for each.

        Returns:
            The expected share of right answers.

        >>> import fdml_pl as fd
        >>> model = fd.FermiDiracClassifier("helstrom").fit([[-1], [1]], ["low", "high"])
        >>> round(model.single_shot_score([[0.5]], ["high"]), 2)
        0.9
        """
        margins = self._margins(X, None)
        truth = labels.label_array(_checked(column_or_1d, y), margins.shape[1])
        indices = labels.indices_among(self.classes_, truth)
        if self._is_povm:
            return float(_outcomes(margins)[np.arange(len(indices)), indices].mean())
        return float(single_shot(margins, indices)[0].mean())

    def encode(self, X: Any) -> Array:
        """The states that the measurements take.

        Args:
            X: a row of features for each sample.

        Returns:
            A ket for each row, on the wires ``wires_``.

        >>> import fdml_pl as fd
        >>> model = fd.FermiDiracClassifier("helstrom").fit([[-1], [1]], ["low", "high"])
        >>> model.encode([[0.75]])
        array([[0.8, 0.6]])
        """
        X = self._features(X)
        return padded(self._encoding.kets(X), (X.shape[0], 2**self.qubits_))

    def measurements(self) -> list[Array]:
        """Each class's operator M, as ``Deploy`` takes it.

        Returns:
            Matrices on the wires ``wires_``. With two classes, and for Helstrom's measurement,
            they sum to I.

        >>> import fdml_pl as fd
        >>> model = fd.FermiDiracClassifier().fit([[-1], [1]], ["low", "high"])
        >>> sum(model.measurements()).round(6)
        array([[1., 0.],
               [0., 1.]])
        """
        check_is_fitted(self)
        effects = [spectrum.effect() for spectrum in self._spectra]
        return effects if len(effects) > 1 else [effects[0], np.eye(len(effects[0])) - effects[0]]

    def save(self, path: PathLike) -> None:
        """Write the fitted model as JSON.

        The file holds no code. It can name ``AngleEmbedding``, ``AmplitudeEmbedding``,
        ``BasisEmbedding`` and ``IQPEmbedding``, and you pass any other embedding again, as
        ``load(path, embedding=…)``. With an embedding, the file keeps one row of the training
        features, to check that it is the same one. ``pickle`` and ``joblib`` work too, but their
        files depend on the versions of scikit-learn and PennyLane.

        Args:
            path: the file to write.

        >>> import fdml_pl as fd
        >>> fd.FermiDiracClassifier().fit([[-1], [1]], ["low", "high"]).save("model.json")
        """
        check_is_fitted(self)
        classifier_file.write(self, path)

    @classmethod
    def load(
        cls, path: PathLike, embedding: Callable[..., Any] | None = None
    ) -> FermiDiracClassifier:
        """Read a saved model.

        Args:
            path: a file that :meth:`save` wrote.
            embedding: any embedding of your own, again, since a file holds no code.

        Returns:
            The fitted classifier.

        Raises:
            InputError: if the file is damaged, or ``embedding`` isn't the one that was fitted.

        >>> import fdml_pl as fd
        >>> model = fd.FermiDiracClassifier().fit([[-1], [1]], ["low", "high"])
        >>> model.save("model.json")
        >>> fd.FermiDiracClassifier.load("model.json").classes_.tolist()
        ['high', 'low']
        """
        return classifier_file.read(cls, path, embedding)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _features(self, X: Any) -> Any:
        check_is_fitted(self)
        return _checked(validate_data, self, X, accept_sparse="csr", dtype=float, reset=False)

    def _margins(self, X: Any, estimator: Estimator | None) -> Array:
        X = self._features(X)
        if estimator is None:
            kets = self._encoding.lazy_kets(X)
            return np.array([spectrum.margins(kets) for spectrum in self._spectra])
        task = dispatcher_of(estimator), self._spectra, self._encoding.states(X)
        if self._is_povm and len(self._spectra) > 1:
            return povm_probabilities(*task, self._encoding.dim) - 0.5
        return separate_probabilities(*task) - 0.5


def _outcomes(margins: Array) -> Array:
    both = np.vstack([margins, -margins]) if len(margins) == 1 else margins
    return np.clip(0.5 + both.T, 0, 1)


def _checked(check: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """Run one of scikit-learn's checks, and raise its complaint as this package's."""
    try:
        return check(*args, **kwargs)
    except ValueError as error:
        raise InputError(str(error)) from error
