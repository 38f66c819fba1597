"""The method's sentences for a paper."""

from collections.abc import Mapping
from typing import Any

from geovcov.core.account import Sentences, approximation, clusterings, critical_values
from geovcov.core.inference import Inference
from geovcov.estimators.matern.clusters import MOST_EXACT_CLUSTERS
from geovcov.estimators.matern.specification import Specification
from geovcov.estimators.shared.matern_citation import fitted_by, fitted_parameters
from geovcov.utils.bibliography import joined
from geovcov.utils.prose import by, columns, see

_KELLY = f"the direct estimator of {by('kelly2020direct')}"
_UNREVIEWED = "it has not been peer reviewed, and the evidence for it comes from simulations"


def title(options: Mapping[str, Any]) -> str:
    kellys = options.get("preset") and not options.get("robust")
    return _KELLY if kellys else f"geovcov's extension of {_KELLY}"


def facts(spec: Specification) -> dict[str, Any]:
    return {
        "groups": [*filter(None, [spec.groups.of_sites]), *spec.groups.others],
        "clusters": {name: int(codes.max()) + 1 for name, codes in spec.clusters.items()},
        "time": _in_time(spec),
    }


def describe(found: Inference) -> Sentences:
    if found.options["robust"]:
        return _corrected(found)
    return _kellys(found) if found.options["preset"] else _uncorrected(found)


def _corrected(found: Inference) -> Sentences:
    facts = found.account.facts
    counts = facts["clusters"].values()
    exact = f"the exact 5% critical value under the fitted model, after {by('muller2022')}"
    source = f", set to match {exact}"
    parts = found.error_model.table["source"].tolist() if found.error_model else []
    if facts["groups"] or counts or "common" in parts:
        noise = f"the noise in the variances of shared shocks {see('satterthwaite1946')}"
        source = f". These start from {exact}, and allow for {noise}"
    which = "a variant of the default" if found.options["preset"] else "the default"
    return [
        f"Standard errors allow for spatial correlation by {which} method of the software "
        f"package geovcov, which extends {_KELLY}.",
        *_error_model(found),
        "The variance that this model implies for each estimate is then rescaled by the ratio of a "
        f"distance-weighted sum of products of the scores {see('conley1999')} to that sum's "
        f"expectation under the model, in the manner of {by('bell2002')}. A further term, "
        "which can only raise the variance, guards against understating it when the treated places "
        "lie close together.",
        f"Observations in {clusterings(facts['clusters'])} may also be correlated at any distance: "
        "the variance is raised where the clusters' sums of scores call for it."
        if counts
        else "",
        f"What the model expects of those sums is approximated from {MOST_EXACT_CLUSTERS} random "
        "combinations of them."
        if max(counts, default=0) > MOST_EXACT_CLUSTERS
        else "",
        critical_values(found, source),
        f"This way of combining the cited methods is geovcov's own: {_UNREVIEWED}.",
    ]


def _kellys(found: Inference) -> Sentences:
    departures = {
        "Restricted maximum likelihood is": found.options["likelihood"] == "reml",
        "Shocks by group are": found.account.facts["groups"],
    }
    return [
        f"Standard errors allow for spatial correlation by {_KELLY}, which takes a fitted "
        "covariance of the errors to be the true one.",
        *_error_model(found),
        *(f"{one} a departure from that paper." for one, made in departures.items() if made),
        critical_values(found),
    ]


def _uncorrected(found: Inference) -> Sentences:
    return [
        f"Standard errors allow for spatial correlation by geovcov's variant of {_KELLY}, which "
        "takes a fitted covariance of the errors to be the true one.",
        *_error_model(found),
        critical_values(found, ", which reflect the uncertainty in that covariance"),
        f"This way of fitting it and of setting the degrees of freedom is geovcov's own: "
        f"{_UNREVIEWED}.",
    ]


def _error_model(found: Inference) -> Sentences:
    facts, details = found.account.facts, found.details
    parts = found.error_model.table["source"].tolist() if found.error_model else []
    target = "the residuals"
    if found.error_model is None:
        target = "each estimate's influence function, whose sum is treated as a mean,"
    drivers = details.get("variance_depends_on", "nothing found")
    return [
        f"A Matérn covariance is fitted to {target} by {fitted_by(found)}.",
        *fitted_parameters(found),
        "The covariance has several spatial parts: that share is their total, and that range is "
        "the largest part's."
        if details.get("structure") and parts.count("distance") > 1
        else "",
        "Each of the model's equations has such a fit, and those figures are the first one's."
        if facts.get("equations", 1) > 1
        else "",
        "A fitted range is the longest that the search allows, which only says that correlation "
        "reaches across the map."
        if facts.get("on_bound")
        else "",
        "Observations at one site share a further shock." if "site" in parts else "",
        "The range may differ by direction." if found.options["anisotropy"] else "",
        facts["time"],
        f"There are also shocks shared by {columns(facts['groups'])}." if facts["groups"] else "",
        f"The errors' variance may depend on {joined(drivers.split(', '))}."
        if drivers != "nothing found"
        else "",
        approximation(details.get("approx") == "vecchia" or facts.get("approximated", False)),
    ]


def _in_time(spec: Specification) -> str:
    if spec.unordered:
        return (
            "The levels of a fixed effect are taken for periods without an order, in each of which "
            "nearby sites may share shocks."
        )
    if spec.periods is not None:
        strata = ", and between the strata of one site" if spec.strata is not None else ""
        return f"The model also allows for correlation over time, within and between sites{strata}."
    if spec.layout.panel is None:
        return ""
    said = "Over time the errors follow a first-order autoregression"
    if spec.two_step:
        return f"{said}, which is estimated in a second step from the periods' own fits."
    return f"{said}."
