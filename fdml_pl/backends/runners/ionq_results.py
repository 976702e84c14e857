"""A finished IonQ job's results, in whichever of the published forms it offers them."""

from collections import Counter
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any

from fdml_pl.errors import JobError, require, warn

#: A weight for each outcome. That is an integer in decimal digits, with qubit 0 as its lowest bit.
Distribution = Mapping[str, float]
Get = Callable[..., Any]

_TOGETHER = "ionq.result.probabilities-aggregate.json.v1"
#: Those of one circuit, in order of preference.
_FORMATS = [
    f"ionq.result.{name}"
    for name in (
        *("probabilities.json.v1", "histogram.json.v1"),
        *("probabilities.json.v2", "histogram.json.v2", "shots.json.v2"),
    )
]


def distributions(get: Get, job: Any, count: int, sharpen: bool | None) -> list[Distribution]:
    """Each circuit's. A job of several has a child job for each, and may hold them together too."""
    if count == 1:
        return [_of_one(get, job, sharpen)]
    children, results = job.get("child_job_ids") or [], job.get("results") or {}
    if len(children) != count:  # only their order tells which circuit a result is of
        raise JobError(f"IonQ lists {len(children)} jobs for its {count} circuits.")
    if not sharpen and _TOGETHER in results:
        together = get(f"jobs/{job['id']}/artifacts/{results[_TOGETHER]['id']}")
    elif not sharpen and (address := _address(results)):
        together = get(address, _options(sharpen))
    else:
        return [_of_one(get, {"id": one, **get(f"jobs/{one}")}, sharpen) for one in children]
    return [_decoded(together[child]) for child in children]


def _of_one(get: Get, job: Any, sharpen: bool | None) -> Distribution:
    results = job.get("results") or {}
    plain = artifact = next((results[name] for name in _FORMATS if name in results), None)
    mitigation = (job.get("output") or {}).get("error_mitigation") or {}
    if sharpen and mitigation.get("debiasing") is not False:  # or there is nothing to vote on
        artifact = (mitigation.get("aggregations") or {}).get("voting")
    if artifact is None:
        address = _address(results) or f"jobs/{job['id']}/results/probabilities"
        try:
            return _decoded(get(address, _options(sharpen)))
        except require("requests", "ionq").HTTPError as error:
            if plain is None or error.response.status_code != HTTPStatus.NOT_FOUND:
                raise
        warn("IonQ has no sharpened results for a job, so its plain ones are used.", UserWarning)
    return _decoded(get(f"jobs/{job['id']}/artifacts/{(artifact or plain or {})['id']}"))


def _decoded(data: Any) -> Distribution:
    """Version 2 has bit strings by register, in which qubit 0 comes first."""
    if "shots" in data:
        shots = (shot["registers"]["output_all"] for shot in data["shots"])
        weights = Counter("".join(map(str, bits)) for bits in shots)
    elif nested := data.get("probabilities") or data.get("histogram"):
        weights = nested["registers"]["output_all"]
    else:
        return dict(data)
    return {str(int(bits[::-1], 2)): weight for bits, weight in weights.items()}


def _address(results: Any) -> str | None:
    url = (results.get("probabilities") or {}).get("url")
    return url and str(require("pennylane_ionq.api_client", "ionq").join_path("jobs", url))


def _options(sharpen: bool | None) -> dict[str, bool]:
    return {} if sharpen is None else {"sharpen": sharpen}
