"""The errors that a calibration draws under the null."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from geovcov.core.design import Design
from geovcov.data.locations import Where
from geovcov.data.movers import report_undeclared_movers
from geovcov.errors import GeovcovError
from geovcov.estimators.matern.skedastic import fit_relative_sd
from geovcov.estimators.shared.matern_options import (
    SMOOTHNESS,
    STRUCTURE,
    given_parameters,
    read_fixed_parameters,
)
from geovcov.estimators.shared.residual_fit import check_sites_vary, fit_rows
from geovcov.estimators.tmo.correlations import BaseKernel, Correlations
from geovcov.estimators.tmo.residuals import unit_residuals
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.options import number
from geovcov.utils.threads import single_blas

_MOST_BLOCK_UNITS = 30_000


@dataclass(frozen=True, eq=False)
class MaternErrors:
    """Holds parameters rather than matrices, so that it travels cheaply to a worker."""

    covariance: Covariance
    spread: Array
    ranks: Codes
    description: str

    def variance(self, influence: Array) -> float:
        column = (self.spread * influence)[:, None]
        return float(column[:, 0] @ replace(self.covariance).times(column)[:, 0])

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        noise = replace(self.covariance).draw(rng.standard_normal, count, self.ranks)
        return self.spread[:, None] * noise


def matern_errors(design: Design, where: Where, **given: Any) -> MaternErrors:
    """With a range and a structure the user's own; otherwise fitted by REML."""
    layout, spread = Layout(where.sites, where.panel), np.ones(design.nobs)
    if given["range"] is not None and given["structure"] is not None:
        smoothness = 0.5 if given["smoothness"] is None else given["smoothness"]
        p = given_parameters(layout, **(given | {"smoothness": smoothness}))
        covariance, origin = Covariance.with_variance(layout, p, design.residuals.var()), "given"
    else:
        layout.sites.require(5, "calibrate")
        check_sites_vary(design, layout, "calibrate")
        if where.unit is None:
            report_undeclared_movers(layout.sites, design.effects, design.data.index)
        given |= {
            o.name: o.checked(given[o.name])
            for o in (SMOOTHNESS, STRUCTURE)
            if given[o.name] is not None
        }
        request = replace(
            read_fixed_parameters(layout, **given),
            site_variance=layout.shares_sites,
            permanent=True,
        )
        spread, origin = fit_relative_sd(design, where.panel), "fitted"
        with single_blas():
            covariance = fit_rows(design, layout, request, reml=True, relative_sd=spread).covariance
    p = covariance.parameters
    parts = [f"smoothness {p.smoothness:g}", f"range {layout.sites.written(p.range)}"]
    parts += [f"structure {p.structure:.2f}"] + [f"AR(1) {p.autocorrelation:.2f}"] * bool(
        layout.panel
    )
    ranks = layout.ranks(np.abs(design.residuals))
    return MaternErrors(replace(covariance), spread, ranks, f"{origin} Matérn ({', '.join(parts)})")


@dataclass(frozen=True, eq=False)
class BlockErrors:
    root: sparse.csr_array
    description: str

    def variance(self, influence: Array) -> float:
        return float(((self.root.T @ influence) ** 2).sum())

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return self.root @ rng.standard_normal((self.root.shape[1], count))


def block_errors(design: Design, where: Where, outcomes: Any, threshold: float) -> BlockErrors:
    """Appendix B.2 of DellaVigna, Imbens, Kim and Ritzwoller: the best-connected unit and all its
    strong partners form a block, again and again, and correlations count only within blocks."""
    threshold = number("block_threshold", threshold, 0.1, 1)
    if outcomes is None or where.panel is not None or design.nobs > _MOST_BLOCK_UNITS:
        raise GeovcovError(
            f"errors='blocks' needs outcomes=, and a cross-section of up to {_MOST_BLOCK_UNITS:,} "
            "rows. Otherwise use errors='matern'."
        )
    # Residuals are orthogonal to the regressor, which would hide the very correlation that matters.
    values = unit_residuals(design, None, outcomes, 0.1, controlled=False).values
    order = np.argsort(np.nansum(values**2, axis=1))  # whatever the rows' order
    correlations, ends = Correlations(values[order], BaseKernel()), []
    for tile in correlations.tiles():
        first, second = np.nonzero(tile.beyond(threshold))
        ends.append([first + tile.some.start, second + tile.others.start])
    pairs = np.hstack(ends)
    links = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), (design.nobs,) * 2)
    links, free, blocks, roots = links + links.T, np.ones(design.nobs), [], []
    while (degrees := free * (links @ free)).any():
        centre = int(degrees.argmax())
        partners = links[[centre]].indices
        block = np.append(centre, partners[free[partners] > 0])
        spectrum, vectors = np.linalg.eigh(np.nan_to_num(correlations.between(block, block)[0]))
        blocks.append(block)
        roots.append(vectors * np.sqrt(spectrum.clip(0)) @ vectors.T)
        free[block] = 0
    alone = np.flatnonzero(free)
    root = sparse.csr_array(sparse.block_diag([*roots, sparse.eye_array(len(alone))]))
    root = root[np.argsort(order[np.concatenate([*blocks, alone])])] * design.residuals.std()
    return BlockErrors(root, f"{len(blocks):,} blocks of units correlated beyond {threshold:g}")
