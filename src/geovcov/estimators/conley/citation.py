"""The method's sentences for a paper."""

from geovcov.core.account import Sentences, clusterings, critical_values, given_length
from geovcov.core.inference import Inference
from geovcov.estimators.conley.timing import Timing
from geovcov.spatial.kernel_sums import kernel_name
from geovcov.utils.prose import by, see

TITLE = f"the spatial HAC estimator of {by('conley1999')}"
_DISTANCES = {
    "great circle": " in great-circle distance",
    "fixest's flat distance": " in the flat-Earth distance of fixest",
    "acreg's flat distance": " in the flat-Earth distance of acreg",
    "planar": "",
    "product over the axes": ", one along each axis, whose weights are multiplied",
    "paths in the network": " in the length of the shortest path through a network",
    "own distances": " in a matrix of distances that the authors supplied",
}
_PROGRAMS = {
    "fixest": f"the R package fixest {see('berge2018')}",
    "acreg": f"the Stata command acreg {see('colella2023')}",
    "conleyreg": "the R package conleyreg",
}


def describe(found: Inference) -> Sentences:
    options, facts = found.options, found.account.facts
    shared = f"Observations in {clusterings(facts['clusters'])} are also paired, with full weight"
    return [
        f"Standard errors allow for spatial correlation by {TITLE}.",
        *_window(found),
        facts["time"],
        f"{shared}, at any distance." if facts["clusters"] else "",
        _factor(found),
        critical_values(found),
        f"Other conventions are those of {_PROGRAMS[options['preset']]}."
        if options["preset"]
        else "",
    ]


def _factor(found: Inference) -> str:
    if found.details["factor"] == 1:  # also for a model that counts no parameters
        return "No small-sample factor is applied."
    said = "The variance is multiplied by n/(n − K), for n observations and K parameters"
    if found.account.facts["uncounted"]:
        return f"{said}, less the fixed effects whose observations are all paired with each other."
    return f"{said}."


def in_time(timing: Timing, clustered: bool, shared_sites: bool) -> str:
    if timing.periods is None:
        pooled = "All observations at one site, or at sites within the cutoff, are paired."
        return pooled if shared_sites else ""
    same = "Nearby observations are paired only within a period"
    if timing.lag is None or timing.lag.length == 0:
        return f"{same}." if clustered else f"{same}, so serial correlation is not allowed for."
    reach = "at all lags"
    if not timing.endless:
        lag = timing.lag.written().replace(" time=", " the time variable")
        if " " not in lag:  # it has no unit of its own
            lag += " period" if lag == "1" else " periods"
        source = f" {see('newey1987')}" if timing.kernel == "bartlett" else ""
        reach = f"up to a lag of {lag}, with {kernel_name(timing.kernel)}{source}"
    if timing.across:
        return f"Nearby observations are paired across periods too, {reach}."
    return f"{same}, and each {'site' if timing.stacked else 'unit'} with itself {reach}."


def _window(found: Inference) -> Sentences:
    options, details, facts = found.options, found.details, found.account.facts
    kernel, metric = kernel_name(options["kernel"]), _DISTANCES[details["distance"]]
    cutoff = facts["cutoff"]
    if facts["automatic"]:
        cutoff = found.account.length(details["cutoff"] * (details["cutoff"] > 1e-9))
    elif isinstance(options["distance"], str):
        cutoff = given_length(options["cutoff"], cutoff)
    return [
        f"They use {kernel} with a cutoff of {cutoff}{metric}.",
        "That cutoff is the effective range of a Matérn covariance fitted to the residuals, a rule "
        "that is geovcov's own and has not been peer reviewed."
        if facts["automatic"]
        else "",
    ]
