"""What a paper says of the removal of trends."""

import math
from collections.abc import Mapping
from typing import Any

from geovcov.core.account import Sentences
from geovcov.utils.prose import by, figure, literal


def transformed(method: str, title: str, averaged: bool) -> Sentences:
    """`title` is the transformation's own, such as "Less the nearest site"."""
    how = f"differenced data, as in {by('becker2026')}: each variable {literal(title)}"
    if method == "lbmgls":
        how = f"data that have had the LBM-GLS transformation of {by('muller2024')}"
    return [
        f"To remove spatial trends, the model is estimated on {how.replace('Less', 'less', 1)}.",
        "Observations at one site are averaged beforehand." if averaged else "",
    ]


def with_basis(
    options: Mapping[str, Any], details: Mapping[str, Any], clustered: bool
) -> Sentences:
    splines, placebo = figure(details["splines"]), not math.isnan(details["placebo_size"])
    automatic = isinstance(options["clusters"], str) and options["clusters"] == "auto"
    return [
        f"To remove spatial trends, the regression controls for the spatial basis of "
        f"{by('conley2025')}.",
        f"The basis has {figure(details['components'])} principal components of a tensor product "
        f"of linear splines, with {splines} along each coordinate"
        + ("." if options["components"] else "; their number minimizes the outcome's BIC."),
        f"Their placebo test is run on {options['draws']:,} draws of spatial noise (seed "
        f"{options['seed']})."
        if placebo
        else "",
        "The number of clusters is chosen from the placebos' rejection rates by a rule that is "
        "geovcov's own."
        if placebo and automatic and clustered
        else "",
    ]
