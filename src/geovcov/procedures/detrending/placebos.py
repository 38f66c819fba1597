"""The basis regression again, with noise in place of the term or of the outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geovcov.core.design import Design
from geovcov.data.panel import Panel
from geovcov.errors import GeovcovError
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.fit import fit_covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.likelihood import Likelihood
from geovcov.gaussian_process.mean import Mean
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.procedures.randomization.statistics import Controls, working_outcome
from geovcov.procedures.randomization.surrogates import Field
from geovcov.regression import fitting
from geovcov.regression.fixed_effects import Absorber, dummies, members
from geovcov.spatial.ordering import coarse_to_fine
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.workers import BATCH_SIZE, batches, run_tasks

_GRID_STEPS, _MEASURED_SITES = 40, 3_000


class PlaceboTests:
    """The p-values of one term under HC1 and under each partition, for many draws at once.

    A GLM is linearized at its fit without the term. If `separately`, a partition's test is the t
    test on its clusters' own estimates, and otherwise the sandwich.
    """

    def __init__(
        self, design: Design, term: str, partitions: Sequence[Codes], separately: bool
    ) -> None:
        column, effects = design.index_of(term), list(design.effects.values())
        basis = design.regressors[:, :0] if design.controls is None else design.controls
        others = np.hstack([np.delete(design.regressors, column, axis=1), basis])
        outcome, curvature = working_outcome(design, others)
        weights = curvature if design.weights is None else design.weights * curvature

        def within(rows: Codes) -> tuple[Codes, Controls]:
            levels = [np.unique(codes[rows], return_inverse=True)[1] for codes in effects]
            slopes = [slope.on(rows) for slope in design.slopes]
            return rows, Controls(others[rows], levels, weights[rows], slopes)

        self.x, self.y = design.regressors[:, [column]], outcome[:, None]
        self._design, self._partitions = design, partitions
        self._controls = Controls(others, effects, weights, design.slopes)
        self._parts = [list(map(within, members(codes))) for codes in partitions if separately]

    def __call__(self, x: Array, y: Array) -> Array:
        """Tests × draws. Either may have one column for all the draws."""
        design = self._design
        left, right = self._controls.weighted(x), self._controls.weighted(y)
        estimates = _slopes(left, right)
        scores = left * (right - left * estimates) / (left**2).sum(axis=0)
        robust = design.small_sample_factor * (scores**2).sum(axis=0)
        found = [_p(estimates, robust, design.residual_df)]
        for number, codes in enumerate(self._partitions):
            count = int(codes.max()) + 1
            if self._parts:
                parts = self._parts[number]
                each = np.array([_slopes(c.weighted(x[r]), c.weighted(y[r])) for r, c in parts])
                found.append(_p(each.mean(axis=0), each.var(axis=0, ddof=1) / count, count - 1))
            else:
                squares = ((dummies(codes).T @ scores) ** 2).sum(axis=0)
                found.append(_p(estimates, design.cluster_factor(codes) * squares, count - 1))
        return np.array(found)

    def redrawing(
        self, field: Field, outcome: bool, draws: int, seed: int, n_jobs: int | None
    ) -> Array:
        def task(batch: tuple[int, int]) -> Array:
            noise = field.noise(np.random.default_rng([seed, outcome, batch[0]]), batch[1])
            drawn = field.trend[field.of_row, None] + noise
            return self(self.x, drawn) if outcome else self(drawn, self.y)

        field.noise(np.random.default_rng(0), 1)  # the threads then share one factorization
        pieces = batches(draws, max(BATCH_SIZE // len(self.x), 10))
        description = "Synthetic outcomes" if outcome else "Placebos"
        return np.hstack(run_tasks(task, pieces, n_jobs, "threads", description))


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Fits s·exp(−d/θ) + (1−s)·I to what a trend leaves, by REML with a constant mean."""

    sites: Sites
    panel: Panel | None
    on_grid: bool
    """Whether θ is a multiple of a fortieth of the 95th percentile of distance."""

    def fitted(self, name: str, values: Array, trend: Array) -> Field:
        sites, layout = self.sites, Layout(self.sites, self.panel)
        span = fitting.orthonormal(np.column_stack([np.ones(len(values)), trend]))
        mean = span @ (span.T @ values)
        of_row: Codes | slice = slice(None)
        if (values - mean).std() <= 1e-7 * np.abs(values).max():
            raise GeovcovError(f"{name} is nothing but a trend, so no noise can imitate it.")
        share = float(1 - (values - mean).var() / values.var())
        within = np.abs(values - sites.mean(values)[sites.of_row]).max()
        if len(sites) < len(values) and within <= 1e-9 * values.std():
            layout = Layout(sites.part(np.unique(sites.of_row, return_index=True)[1]))
            values, mean, of_row = sites.mean(values), sites.mean(mean), sites.of_row
        left, ones = values - mean, np.ones(len(values))
        constant = Mean.of(ones[:, None], Absorber([], ones), layout, ones)
        likelihood = Likelihood(left, layout, constant)
        request = FixedParameters(site_variance=layout.shares_sites, permanent=True)
        best = fit_covariance(likelihood, request)
        if self.on_grid and best.parameters.spatial:
            requests = [replace(request, range=r) for r in self._around(best.parameters.range)]
            best = max(
                (fit_covariance(likelihood, r, best) for r in requests), key=lambda f: f.loglik
            )
        covariance = Covariance.with_variance(layout, best.parameters, left.var(ddof=1))
        return Field(mean, share, covariance, layout.ranks(np.abs(left)), of_row, left)

    def _around(self, reach: float) -> Array:
        """The grid's effective ranges, which are 2θ, on either side of this one."""
        some = coarse_to_fine(self.sites.points)[-_MEASURED_SITES:]
        step = 2 * np.quantile(self.sites.distances(some, some), 0.95) / _GRID_STEPS
        return step * np.unique(np.clip(reach // step + np.arange(2), 1, _GRID_STEPS))


def _slopes(x: Array, y: Array) -> Array:
    with np.errstate(invalid="ignore", divide="ignore"):
        return (x * y).sum(axis=0) / (x**2).sum(axis=0)


def _p(estimates: Array, variances: Array, df: int) -> Array:
    return 2 * special.stdtr(df, -np.abs(estimates) / np.sqrt(variances))
