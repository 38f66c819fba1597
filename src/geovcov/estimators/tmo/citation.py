"""The method's sentences for a paper."""

from typing import Any

from geovcov.core.account import Sentences, clusterings, critical_values, given_length
from geovcov.core.inference import Inference
from geovcov.estimators.tmo.correlations import BaseKernel
from geovcov.spatial.kernel_sums import kernel_name
from geovcov.utils.prose import by, figure

TITLE = f"the method of thresholding multiple outcomes (TMO) of {by('dellavigna2025')}"


def facts(always: BaseKernel, cluster: Any) -> dict[str, Any]:
    name = cluster if isinstance(cluster, str) else "cluster"
    return {
        "clusters": {} if always.clusters is None else {name: int(always.clusters.max()) + 1},
        "cutoff": "" if always.sites is None else always.sites.written(always.cutoff),
    }


def describe(found: Inference) -> Sentences:
    options, details, facts = found.options, found.details, found.account.facts
    null = "their quartiles" if options["null"] == "iqr" else "a fit to their histogram"
    rule = (
        "The threshold is chosen by that paper's criterion, with the null distribution of the "
        f"correlations estimated from {null}."
    )
    said = [
        f"Standard errors allow for correlation between places by {TITLE}.",
        f"Two units are taken to be correlated if their residuals across "
        f"{figure(details['outcomes'])} outcomes have a correlation beyond "
        f"{figure(details['threshold'])} in absolute value, as "
        f"{figure(details['share_kept'], percent=True)} of the pairs tested do.",
        rule if facts["chosen"] else "The threshold was set in advance.",
        "Some further outcomes were dropped as unusable." if details["dropped"] != "none" else "",
        "Each outcome's periods count separately, and a unit is paired with itself in all periods."
        if facts["panel"]
        else "",
    ]
    if facts["clusters"]:
        said.append(f"Units in {clusterings(facts['clusters'])} are always paired.")
    if facts["cutoff"]:
        cutoff = given_length(options["cutoff"], facts["cutoff"])
        kernel = kernel_name(options["kernel"])
        said.append(
            f"Units within {cutoff} are always paired, with {kernel}, as in {by('conley1999')}."
        )
    if options["base"] != "scpc":
        return [*said, critical_values(found)]
    return [
        *said,
        f"The other pairs and the critical values come from the SCPC method of {by('muller2022')} "
        f"and {by('muller2023')}, for an average correlation of at most {options['avc']:g}.",
    ]
