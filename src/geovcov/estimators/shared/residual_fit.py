"""Fitting one covariance to a regression's rows, and the guards that go with it."""

import numpy as np

from geovcov.core.design import Design
from geovcov.errors import GeovcovError, warn
from geovcov.gaussian_process.coarse_fit import Fitted
from geovcov.gaussian_process.fit import fit_covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.likelihood import Likelihood
from geovcov.gaussian_process.mean import Mean
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.regression.fixed_effects import crossed, same_partition
from geovcov.utils.arrays import Array, Codes

POOLED = "They were pooled, which misses shocks that neighbours share in one period."


def fit_rows(
    design: Design,
    layout: Layout,
    request: FixedParameters,
    *,
    reml: bool,
    relative_sd: Array | float = 1.0,
) -> Fitted:
    """The covariance of the errors over `relative_sd`."""
    scale = design.error_scale / relative_sd
    mean = Mean.of(design.residual_maker.regressors, design.absorb, layout, scale) if reml else None
    return fit_covariance(Likelihood(design.residuals / relative_sd, layout, mean), request)


def check_sites_vary(design: Design, layout: Layout, method: str, outcome: str = POOLED) -> None:
    """Rows pooled over time hide their spatial correlation, wholly or in part."""
    sites = layout.sites
    if layout.panel is not None or not layout.shares_sites:
        return
    if design.residual_maker.absorbs(sites.of_row):
        raise GeovcovError(
            f"The fixed effects absorb the sites themselves, which leaves {method} no spatial "
            "structure to see. Use matern with unit= and time=, or conley or scpc."
        )
    if design.nobs < 1.5 * len(sites):
        return
    groupings = dict(design.groupings)
    for factor in design.factors:  # the data may lack the column that its dummies were made from
        if not any(same_partition(factor.of_row, codes) for codes in groupings.values()):
            groupings[f"dummy such as {design.names[factor.columns[0]]}"] = factor.of_row
    for name, codes in groupings.items():
        once = np.max(crossed(codes, sites.of_row)) + 1 == design.nobs
        if once and not _are_pairs(codes, sites.of_row):
            warn(
                f"The rows look like a panel: each site has one row per {name}. {outcome} "
                "Use matern with unit= and time=."
            )


def _are_pairs(levels: Codes, site: Codes) -> bool:
    """Whether each level joins two sites that no other joins. Over periods, sites meet again."""
    if (np.bincount(levels) != 2).any():
        return False
    ends = site[np.lexsort((site, levels))].reshape(-1, 2)
    return len(np.unique(ends, axis=0)) == len(ends)


def warn_if_shrunk(design: Design, method: str, remedy: str) -> None:
    """For the published recipes that take the residuals for the errors."""
    if design.small_sample_factor > 1.1:
        warn(
            f"The model spends {design.parameters:,} parameters on {design.nobs:,} rows, which "
            f"{method} does not allow for. That alone makes the standard errors about "
            f"{1 - design.small_sample_factor**-0.5:.0%} too small. Use {remedy}."
        )
