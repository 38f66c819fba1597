"""What e() says of a model: for tables, and so that a later command can estimate it again."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.errors import GeovcovError
from geovcov.models.derived import excluded_instruments
from geovcov_stata import location, memory, options
from geovcov_stata.fit_statistics import fit_statistics
from geovcov_stata.job import Job
from geovcov_stata.location import Group
from geovcov_stata.results import Estimates
from geovcov_stata.terms import Term

_INVERSE_LINKS = {"poisson": "exp", "logit": "invlogit", "probit": "normal"}


def estimates(
    job: Job, design: Design, inference: Inference, used: list[Group], terms: list[Term]
) -> Estimates:
    """The job's own text is stored exactly as it is."""
    found = Estimates.of(inference, job.level, terms)
    values = found.values | _values(job, design, inference, used)
    return replace(found, depname=str(job.model.outcome), values=values)


def _values(job: Job, design: Design, inference: Inference, used: list[Group]) -> dict[str, Any]:
    model, vce = job.model, job.vce
    assert vce is not None
    listed = {part: " ".join(map(str, terms)) for part, terms in model.terms.items()}
    absorbed = " ".join("#".join(effect) for effect in model.effects)
    line = job.line.strip()
    found: dict[str, Any] = {
        "cmdline": f"geovcov{'' if line[:1] in ('', ',') else ' '}{line}",
        "after": (memory.macro("after") or memory.macro("cmdline")) if job.follows else "",
        "vce_options": options.written(vce.typed, vce.method.name),
        "location": location.written(used),
        "location_typed": location.written(job.location.typed),
        "clustvar": " ".join(vce.clusters),
        "absvars": absorbed,
        "family": "" if model.family == "linear" else model.family,
        "offset": f"ln({model.exposure})" if model.exposure else model.offset,
        "wtype": model.weight_type,
        "wexp": model.weight and f"= {model.weight}",
        "predicts": "xb" if absorbed else "all",
        "inverse_link": _INVERSE_LINKS.get(model.family, ""),
        "rank": len(design.names),
    }
    if absorbed:  # reghdfe's estfe reads these for a table's rows of fixed effects
        found |= {"extended_absvars": absorbed, "N_hdfe_extended": len(model.effects)}
    if model.terms["endog"]:
        insts = f"{listed['exog']} {listed['instruments']}".strip()
        found |= {"instd": listed["endog"], "exexog": listed["instruments"], "insts": insts}
    stages = inference.first_stages
    for number, term in enumerate(map(str, model.terms["endog"]), 1):
        with suppress(GeovcovError, KeyError):  # the pipeline has said why there is none
            name = "F_first" if len(model.terms["endog"]) == 1 else f"F_first{number}"
            found[name] = stages[term].wald(excluded_instruments(design)).statistic
    if job.task == "detrend":  # the fit in levels says nothing of this one
        return found | {"rank": len(inference.names), "predicts": "none"}
    return found | fit_statistics(design, model.constant)
