"""The method's sentences for a paper."""

from typing import Any

from geovcov.core.account import Sentences, approximation, clusterings, critical_values
from geovcov.core.inference import Inference
from geovcov.estimators.matern.clusters import MOST_EXACT_CLUSTERS
from geovcov.estimators.matern.specification import Specification
from geovcov.estimators.shared.matern_citation import fitted_by, fitted_parameters
from geovcov.utils.prose import by, columns, see

_KELLY = f"the direct estimator of {by('kelly2020direct')}"
TITLE = f"geovcov's extension of {_KELLY}"
_UNREVIEWED = "it has not been peer reviewed, and the evidence for it comes from simulations"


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
    return [
        "Standard errors allow for spatial correlation by the default method of the software "
        f"package geovcov, which extends {_KELLY}.",
        *_error_model(found),
        "The variance that this model implies for each estimate is then rescaled by the ratio of a "
        f"distance-weighted sum of products of the scores {see('conley1999')} to that sum's "
        f"expectation under the model, in the manner of {by('bell2002')}, with a safeguard that "
        "can only raise it.",
        f"Observations in {clusterings(facts['clusters'])} may also be correlated at any distance: "
        "the variance is raised where the clusters' sums of scores call for it." * bool(counts),
        f"What the model expects of those sums is approximated from {MOST_EXACT_CLUSTERS} random "
        "combinations of them." * (max(counts, default=0) > MOST_EXACT_CLUSTERS),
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
    bare = found.error_model is None
    target = "each estimate's influence function, whose sum is treated as a mean," * bare
    drivers = details.get("variance_depends_on", "nothing found")
    return [
        f"A Matérn covariance is fitted to {target or 'the residuals'} by {fitted_by(found)}.",
        *fitted_parameters(found),
        "Its range may differ by direction." * found.options["anisotropy"],
        facts["time"],
        f"It also has shocks shared by {columns(facts['groups'])}." * bool(facts["groups"]),
        "The errors' variance may depend on any weights, or on a nonlinear model's fitted values."
        * (drivers != "nothing found"),
        approximation(details.get("approx") == "vecchia" or facts.get("approximated", False)),
    ]


def _in_time(spec: Specification) -> str:
    if spec.unordered:
        return (
            "The levels of a fixed effect are taken for periods without an order, in each of which "
            "nearby sites may share shocks."
        )
    if spec.periods is not None:
        strata = ", and between the strata of one site" * (spec.strata is not None)
        return f"The model also allows for correlation over time, within and between sites{strata}."
    if spec.layout.panel is None:
        return ""
    steps = ", which is estimated in a second step from the periods' own fits" * spec.two_step
    return f"Over time the errors follow a first-order autoregression{steps}."
