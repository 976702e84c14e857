"""Every exception and warning of the package."""

import importlib
import warnings
from types import ModuleType
from typing import Any

from fdml_pl.internals.stack import users_level


class InputError(ValueError):
    """An argument can't be used. The message names the argument, the cause and the remedy.

    >>> import fdml_pl as fd
    >>> try:
    ...     fd.fermi_dirac([[1, 0], [0, -1]], temperature=-1)
    ... except fd.InputError as error:
    ...     print(str(error).split()[0])
    temperature
    """


class PastLimitsError(InputError):
    """A circuit is too wide or too deep for the device. Nothing was sent.

    The message names the protocols that would fit, if any would.

    >>> import fdml_pl as fd
    >>> wide = fd.CircuitState(lambda wires: None, qubits=60)
    >>> try:
    ...     fd.Estimator().probability(wide, 0.1, wide)
    ... except fd.PastLimitsError as error:
    ...     print("too wide")
    too wide
    """


class OutOfReachError(InputError):
    """‖A‖/T is more than the protocol resolves at any size. Raise the temperature."""


class FaultError(InputError):
    """A fault in a problem file's entry with this name, such as ``equal[1].value``."""

    def __init__(self, name: str, cause: object) -> None:
        super().__init__(f"{name}: {cause}" if name else str(cause))
        self.name = name


class UnknownKeyError(FaultError):
    """A key that doesn't belong in the table with this name."""

    def __init__(self, table: str, key: str, cause: str) -> None:
        super().__init__(table, cause)
        self.name = f"{table}.{key}" if table else key


class SdpaFormatError(InputError):
    """What is wrong in an SDPA file. The reader adds the file's name."""


class NotConverged(RuntimeError):  # noqa: N818
    """The solver ran out of steps or digits before its bounds closed.

    Args:
        message: what stopped it, and what to try.
        solution: the best point that it reached. Its ``lower`` and ``upper`` still hold.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], epsilon=1e-14)
    >>> try:
    ...     fd.solve(problem, tol=1e-12)
    ... except fd.NotConverged as error:
    ...     print(error.solution.status, round(error.solution.lower, 3))
    unfinished 0.5
    """

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class BudgetExhausted(RuntimeError):  # noqa: N818
    """A batch of circuits would pass the estimator's ``budget`` or ``max_price``. None was sent.

    >>> import fdml_pl as fd
    >>> estimator = fd.Estimator(shots=1000, budget=500)
    >>> try:
    ...     estimator.probability([[1, 0], [0, -1]], 0.5, [1, 0])
    ... except fd.BudgetExhausted as error:
    ...     print(estimator.spent)
    0
    """


class JobError(RuntimeError):
    """A service refused a job, failed to run it, or stayed out of reach.

    The same call takes up its jobs again. To keep its earlier steps too, a run needs a checkpoint.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
    >>> try:
    ...     run = fd.learn(problem, fd.Estimator("fdml.spectral", seed=0), rounds=12)
    ... except fd.JobError as error:
    ...     print("Try again later:", error)
    ... else:
    ...     print(run.stopped_by)
    steps
    """


class LostJobError(JobError):
    """A job will never give a result, so a resumed run must submit it anew."""


class MissingJobError(LostJobError):
    """A service no longer has a job or its results. It may have run, and been charged in full."""


class Probed(BaseException):
    """Ends work at its first batch, once that has been looked for among a stopped call's jobs."""

    def __init__(self, is_stored: bool) -> None:
        self.is_stored = is_stored


class AccuracyWarning(UserWarning):
    """A result was returned, but it is less accurate than was asked for.

    >>> import fdml_pl as fd
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     coarse = fd.FermiDirac([[1, 0], [0, -1]], 0.05, wires=0, control_wires=[1, 2])
    >>> caught[0].category.__name__, coarse.bias > 1e-3
    ('AccuracyWarning', True)
    """


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the user's line, however deep the call is."""
    warnings.warn(message, category, stacklevel=users_level())


def install_command(extra: str) -> str:
    """The command that adds an extra to an installation."""
    return f'pip install ".[{extra}]" in a clone of fdml-pl'


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, from the '{extra}' extra: run {install_command(extra)}."
        ) from error
