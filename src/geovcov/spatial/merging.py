"""Coordinates that differ only by rounding, by storage or by GPS noise are one site.

Nearness alone proves nothing, since houses stand metres apart. The evidence is a gap: the close
pairs are very close, and then there are next to none until much further out.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geovcov.spatial.sites import Sites, lengths
from geovcov.utils.arrays import Array, Codes, Mask

NOISE_KM, _STORAGE_KM = 0.05, 0.002
_GAP, _CLOSE_SHARE = 5, 0.9
"""Of the pairs within `_GAP` times a distance, this share must be within the distance itself."""
_MOST_WAVES, _FEWEST_SITES = 50, 10
"""Unless the periods are known, larger or fewer groups than this are plots in fields."""
_FEWEST_COPIES = 5
_STRIPS, _STRIP = 4, 2_500


@dataclass(frozen=True, eq=False)
class Merged:
    sites: Sites
    shift: float = 0.0
    """The furthest that a row was moved."""


def merge_duplicates(exact: Sites, waves: Codes | None, *, noise: bool = True) -> Merged:
    """`waves` has the rows' periods, if known. Sites that differ within one are no duplicates.

    Without `noise`, only rounding and storage count.
    """
    if len(exact) < 3:
        return Merged(exact)
    sites = exact
    if (originals := _unrounded(sites)) is not None:
        sites = sites.relocated(originals[sites.of_row])
    if (leaders := _joined(sites, waves, noise)) is not None:
        sites = sites.relocated(leaders[sites.of_row])
    if sites is exact:
        return Merged(exact)
    final = np.empty(len(exact), dtype=np.int64)
    final[exact.of_row] = sites.of_row
    return Merged(
        sites, float(exact.arc(lengths(sites.points.take(final, 0) - exact.points).max()))
    )


def best_of_groups(groups: Codes, merits: Codes, candidates: Codes) -> Codes:
    """For each group, its candidate with the most merit; the lowest of them, if tied."""
    most = np.full(groups.max() + 1, merits.min())
    np.maximum.at(most, groups, merits)
    tied = merits == most[groups]
    best = np.full(len(most), candidates.max())
    np.minimum.at(best, groups[tied], candidates[tied])
    return best


def _unrounded(sites: Sites) -> Codes | None:
    """Each site, or the one site of which it is a copy with fewer decimals, if that is the rule."""
    if not sites.spherical:
        return None
    (lat, lon), own = sites.coordinates.T, np.arange(len(sites))
    target = own.copy()
    for decimals in (4, 3, 2):
        if _is_short(lat, decimals).sum() < _FEWEST_COPIES:
            break
        is_short = _is_short(lat, decimals) & _is_short(lon, decimals)
        short, full = (np.flatnonzero(one & (target == own)) for one in (is_short, ~is_short))
        if min(len(short), len(full)) == 0:
            continue
        cell = pd.factorize(np.rint(lat * 10**decimals) * 1e7 + np.rint(lon * 10**decimals))[0]
        originals = np.bincount(cell[full], minlength=len(sites))
        original = np.zeros(len(sites), dtype=np.int64)
        original[cell[full]] = full
        copies = short[originals[cell[short]] == 1]
        if len(copies) >= max(0.8 * min(len(short), len(full)), _FEWEST_COPIES):
            target[copies] = original[cell[copies]]
    return target if (target != own).any() else None


def _is_short(values: Array, decimals: int) -> Mask:
    scaled = values * 10**decimals
    return np.abs(scaled - np.rint(scaled)) < 1e-7


def _joined(sites: Sites, waves: Codes | None, noisy: bool) -> Codes | None:
    """For each site, the one that stands for it and its near-duplicates."""
    if sites.spherical:
        noise, storage = min(NOISE_KM, sites.diameter / 1_000), _STORAGE_KM
    else:
        noise, storage = sites.diameter / 10_000, 2e-7 * np.abs(sites.coordinates).max()
    scales, pairs = _gap_scales(sites.points, noise)
    for limit in (noise, storage) if noisy else (storage,):
        allowed = scales <= limit
        if not allowed.any():
            break
        # The smallest scale that takes in nearly all the duplicates; twice it takes in the rest.
        scale = scales[allowed & (pairs >= _CLOSE_SHARE * pairs[allowed].max())].min()
        groups = _linked(sites.points, 2 * scale)
        if scale <= storage or _between_waves(sites, groups, waves):
            return best_of_groups(groups, sites.counts, np.arange(len(sites)))[groups]
    return None


def _gap_scales(points: Array, most: float) -> tuple[Array, Array]:
    """The distances that a gap follows, and the number of pairs within each."""
    fewest = 1
    if len(points) > _STRIPS * _STRIP:  # sites are sorted, so a run of them is a strip of the map
        starts = np.linspace(0, len(points) - _STRIP, _STRIPS + 2).astype(int)[1:-1]
        points, fewest = points[np.unique(starts[:, None] + np.arange(_STRIP))], 10
    scales, tree = most / 2.0 ** np.arange(14), KDTree(points)
    if not np.isfinite(tree.query(points, [2], distance_upper_bound=most)[0]).any():
        return scales[:0], scales[:0]
    counts = tree.count_neighbors(tree, np.append(scales, _GAP * scales))
    close, wider = (counts.reshape(2, -1) - len(points)) // 2
    gap = (close >= fewest) & (close >= _CLOSE_SHARE * wider)
    return scales[gap], close[gap]


def _linked(points: Array, reach: float) -> Codes:
    """Groups of points within reach of each other. Those in one small cell need no search."""
    cells = np.floor(points * (np.sqrt(points.shape[1]) / reach)).astype(np.int64)
    mixers = np.random.default_rng(0).integers(2**62, size=points.shape[1]) * 2 + 1
    cell, distinct = pd.factorize(cells @ mixers)
    member = np.empty(len(distinct), dtype=np.int64)
    member[cell] = np.arange(len(points))
    tree = KDTree(points[member], leafsize=32, balanced_tree=False, compact_nodes=False)
    ends = tree.query_pairs(reach, output_type="ndarray").T
    links = sparse.coo_array((np.ones(ends.shape[1], bool), tuple(ends)), (len(member),) * 2)
    return connected_components(links, directed=False)[1][cell].astype(np.int64)


def _between_waves(sites: Sites, groups: Codes, waves: Codes | None) -> bool:
    sizes = np.bincount(groups)
    if waves is None:
        return bool(len(sizes) >= _FEWEST_SITES and sizes[sizes > 1].mean() <= _MOST_WAVES)
    visit, distinct = pd.factorize(groups[sites.of_row] * (waves.max() + 1) + waves)
    site = np.empty(len(distinct), dtype=np.int64)
    site[visit] = sites.of_row
    rivals = (site[visit] != sites.of_row).sum()
    return bool(rivals <= 0.1 * (sizes > 1)[groups][sites.of_row].sum())
