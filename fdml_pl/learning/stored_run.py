"""A run as plain data, for ``storage``."""

import dataclasses
from typing import Any

from fdml_pl.circuits.evolutions import Evolution
from fdml_pl.circuits.protocols import PROTOCOLS
from fdml_pl.circuits.shallow.measurement import shallow_content, shallow_from_content
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.learning.checkpoint import as_columns, from_columns
from fdml_pl.learning.run import Iterate, Run
from fdml_pl.learning.stored_problem import problem_content, problem_from_content
from fdml_pl.operators.copies import OneCopy


def run_content(run: Run) -> dict[str, Any]:
    """A run as plain data, for ``storage``."""
    content = {
        name: _estimate_content(part) if isinstance(part, Estimate) else part
        for name, part in vars(run).items()
    }
    problem = None if run.problem is None else problem_content(run.problem)
    measurement = run.measurement and shallow_content(run.measurement)
    history = as_columns(run.history)
    content["one_copy"] = run.one_copy and run.one_copy._asdict()
    return content | {"history": history, "problem": problem, "measurement": measurement}


def run_from_content(content: dict[str, Any]) -> Run:
    """The run that :func:`run_content` was given."""
    parts = dict(content)
    parts["mixture"] = tuple(map(tuple, content.get("mixture", ())))
    parts["effects"] = tuple(content.get("effects", ()))
    parts["one_copy"] = OneCopy(**content["one_copy"]) if content.get("one_copy") else None
    if content.get("problem") is not None:
        parts["problem"] = problem_from_content(content["problem"], content["wires"])
    if content.get("measurement") is not None:
        parts["measurement"] = shallow_from_content(content["measurement"])
    parts["history"] = tuple(from_columns(Iterate, content["history"]))
    parts |= {name: _estimate(part) for name, part in parts.items() if isinstance(part, dict)}
    return Run(**parts)


def _estimate_content(estimate: Estimate) -> dict[str, Any]:
    return {
        name: {"kind": type(part).__name__, **vars(part)}
        if dataclasses.is_dataclass(part)
        else part
        for name, part in vars(estimate).items()
    }


def _estimate(content: dict[str, Any]) -> Estimate:
    def choice(kind: str, **settings: Any) -> Any:
        kinds: list[type] = [*PROTOCOLS.values(), *Evolution.__subclasses__()]
        return next(known for known in kinds if known.__name__ == kind)(**settings)

    return Estimate(
        **{
            name: choice(**part) if isinstance(part, dict) else part
            for name, part in content.items()
        }
    )
