"""The method's sentences for a paper."""

from geovcov.core.account import Sentences, critical_values
from geovcov.core.inference import Inference
from geovcov.utils.prose import by, figure, literal

TITLE = f"the exposure-robust standard errors of {by('adao2019')}"


def describe(found: Inference) -> Sentences:
    options, details = found.options, found.details
    recovered = options["shocks"] is None
    origin = "recovered by a regression on the shares" if recovered else "observed"
    dependence = "independent of each other"
    if options["sector_clusters"] is not None:
        dependence = f"independent between {figure(details['sector_clusters'])} clusters of sectors"
    return [
        f"Inference on {literal(details['term'])} allows for correlation between observations with "
        f"similar exposure shares, following {by('adao2019' if recovered else 'borusyak2022')}.",
        f"The shocks to the {figure(details['sectors'])} sectors are "
        f"{origin}, and are taken to be {dependence}; "
        f"their effective number is {figure(details['effective_shocks'])}.",
        "Share columns that were collinear with earlier ones were dropped."
        if found.account.facts["collinear"]
        else "",
        f"The p-value and the confidence set impose the null hypothesis, by the AKM0 procedure of "
        f"{by('adao2019')}, while the standard error does not."
        if options["impose_null"]
        else critical_values(found),
    ]
