"""The precision of a panel whose covariance is time ⊗ space.

Absent cells are integrated out of the Kronecker product, and unit effects are projected out of its
time factor, both exactly. Where most cells are absent, the rows are factored as they are.
A large panel is split into blocks of units, each conditioned on nearby earlier units: Vecchia's
approximation, with blocks in place of sites.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

from geovcov.errors import GeovcovError
from geovcov.gaussian_process.kernel import correlation
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers.columns import Columns
from geovcov.gaussian_process.solvers.dense import cholesky, log_determinant
from geovcov.spatial.ordering import coarse_to_fine, compact_blocks, earlier_neighbours
from geovcov.utils.arrays import Array, Codes

_COARSE_UNITS, _BLOCK_UNITS, _NEAR_UNITS = 128, 48, 60
_AUTO_EXACT_FLOPS = 2e9
_MOST_NUMBERS = 2.5e8


@dataclass(frozen=True, eq=False)
class _Term:
    """Some units, whose log-likelihood is added, or subtracted if they are only conditioned on."""

    sign: int
    units: Codes
    points: Array
    rows: Codes
    """Units × periods, with -1 for an absent cell."""
    used: Codes
    values: Array
    """Units × periods × the `used` columns or, if most cells are absent, rows × those columns."""


class SpaceTime:
    def __init__(self, layout: Layout, columns: Columns, unit_effects: bool) -> None:
        assert layout.panel is not None
        self._layout, self._count, self._unit_effects = layout, columns.count, unit_effects
        points = layout.sites.points[layout.members.of_row]
        rows = np.full((len(points), len(layout.lags)), -1)
        rows[layout.panel.unit_of_row, layout.panel.periods.of_row] = np.arange(len(layout))
        absent = rows.size - len(layout)
        flops = len(points) ** 3 + absent**3 / 3 + 2 * len(points) * rows.size * columns.count
        if _mostly_absent(rows):
            flops = len(layout) ** 2 * (len(layout) / 3 + len(points) + columns.count)
        small = layout.exact and flops <= _AUTO_EXACT_FLOPS
        self.exact = layout.approx == "exact" or (layout.approx == "auto" and small)
        self.absorbed = len(points) if unit_effects else 0
        self._terms, stored = [], columns.count**2
        for sign, units in [(1, np.arange(len(points)))] if self.exact else _blocks(points):
            cells = rows[units]
            dummies = columns.dummies[cells[cells >= 0]]
            used = np.append(np.unique(dummies.indices), np.arange(dummies.shape[1], columns.count))
            sparse, count = _mostly_absent(cells), (cells >= 0).sum()
            stored += (count if sparse else cells.size) * len(used)
            factored = count if sparse else cells.size - count
            if stored + 2 * (len(units) ** 2 + factored**2) > _MOST_NUMBERS:
                way_out = "approx='vecchia'" if self.exact else "coarser effects, conley or scpc"
                raise GeovcovError(
                    f"A panel of {len(points):,} units and {len(layout.lags):,} periods, with "
                    f"{absent:,} absent cells and {columns.count:,} regressors and levels, would "
                    f"not fit in memory. Use {way_out}."
                )
            levels = dummies[:, used[: -columns.dense.shape[1]]].toarray()
            values = present = np.hstack([levels, columns.dense[cells[cells >= 0]]])
            if not sparse:
                values = np.zeros((*cells.shape, len(used)))
                values[cells >= 0] = present
            self._terms.append(_Term(sign, units, points[units], cells, used, values))

    def gram(self, p: Parameters) -> tuple[float, Array]:
        """log|Σ| and Z'Σ⁻¹Z, without the groups, and on contrasts that unit effects leave."""
        logdet, gram = 0.0, np.zeros((self._count, self._count))
        time = p.across_time(self._layout.lags)
        inverse = cache(lambda: inverse_in_time(time.copy(), self._unit_effects))
        for term in self._terms:
            space = self._space(term, p)
            if _mostly_absent(term.rows):
                own, part = _on_rows(term, space, time, self._unit_effects)
            else:
                product = _Kronecker(term, space, inverse(), self._unit_effects)
                own, part = product.logdet, product.gram(term.values)
            logdet += term.sign * own
            gram[np.ix_(term.used, term.used)] += term.sign * part
        return logdet, gram

    def _space(self, term: _Term, p: Parameters) -> Array:
        distances = pdist(p.stretched(term.points, self._layout.plane))
        pairs = p.spatial * correlation(distances, p.range, p.smoothness)
        matrix = squareform(pairs + p.site * (distances == 0), checks=False)
        np.fill_diagonal(matrix, 1 + p.spatial + p.site)
        for number, group in self._layout.unit_groups.items():
            matrix += p.groups[number] * (group[term.units, None] == group[term.units])
        return matrix


def inverse_in_time(time: Array, unit_effects: bool) -> tuple[float, Array]:
    """The log-determinant and the inverse, on contrasts that unit effects leave."""
    lower = cholesky(time)
    logdet, inverse = log_determinant(lower), _inverse(lower)
    if not unit_effects:
        return logdet, inverse
    sums = inverse.sum(axis=0)
    return logdet + np.log(sums.sum()), inverse - np.outer(sums, sums) / sums.sum()


def _mostly_absent(rows: Codes) -> bool:
    return bool((rows < 0).mean() > 0.6)


def _on_rows(term: _Term, space: Array, time: Array, unit_effects: bool) -> tuple[float, Array]:
    """What `_Kronecker` gives, from the covariance of the present cells."""
    unit, period = np.nonzero(term.rows >= 0)
    lower = cholesky(space[unit].take(unit, axis=1) * time[period].take(period, axis=1))
    logdet, white = log_determinant(lower), linalg.solve_triangular(lower, term.values, lower=True)
    if not unit_effects:
        return logdet, white.T @ white
    levels = linalg.solve_triangular(lower, np.eye(len(space))[unit], lower=True)
    among = cholesky(levels.T @ levels)
    explained = linalg.solve_triangular(among, levels.T @ white, lower=True)
    return logdet + log_determinant(among), white.T @ white - explained.T @ explained


class _Kronecker:
    """The inverse covariance of a term's present cells."""

    def __init__(
        self, term: _Term, space: Array, time: tuple[float, Array], unit_effects: bool
    ) -> None:
        lower, (time_logdet, self._time) = cholesky(space), time
        space_logdet, self._space = log_determinant(lower), _inverse(lower)
        units, periods = term.rows.shape
        self.logdet = (periods - unit_effects) * space_logdet + units * time_logdet
        self._absent = unit, period = np.nonzero(term.rows < 0)
        if len(unit):
            among = self._space[unit].take(unit, axis=1) * self._time[period].take(period, axis=1)
            self._lower = cholesky(among)
            self.logdet += log_determinant(self._lower)

    def gram(self, values: Array) -> Array:
        product = self._complete(values)
        gram = values.reshape(-1, values.shape[2]).T @ product.reshape(-1, values.shape[2])
        if len(self._absent[0]):
            lost = linalg.blas.dtrsm(1.0, self._lower, product[self._absent], lower=1)
            gram -= lost.T @ lost
        return gram

    def _complete(self, values: Array) -> Array:
        return (self._space @ (self._time @ values).reshape(len(values), -1)).reshape(values.shape)


def _inverse(lower: Array) -> Array:
    triangle = linalg.lapack.dtrtri(lower, lower=1)[0]
    return triangle.T @ triangle


def _blocks(points: Array) -> list[tuple[int, Codes]]:
    """A coarse sample of units, then compact blocks, each given its nearest earlier units."""
    order = coarse_to_fine(points)
    coarse = order[:_COARSE_UNITS]
    blocks = compact_blocks(points, order[_COARSE_UNITS:], _BLOCK_UNITS)
    near = earlier_neighbours(points, np.concatenate([coarse, *blocks]), _NEAR_UNITS)
    terms, tree = [(1, coarse)], KDTree(points[coarse])
    for block in blocks:
        # The coarse units carry the long-range correlation that near ones cannot show.
        far = coarse[tree.query(points[block].mean(axis=0), _NEAR_UNITS // 3)[1]]
        others = np.setdiff1d(near[block], np.concatenate([block, far]))
        gaps = KDTree(points[block]).query(points[others])[0]
        given = np.append(far, others[np.argsort(gaps, kind="stable")])[:_NEAR_UNITS]
        terms += [(1, np.append(given, block)), (-1, given)]
    return terms
