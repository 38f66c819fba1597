"""Choosing, from a few hundred rows, the variables that a call needs and does not name.

This only screens. The method itself decides, from all the rows, what to make of them.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from geovcov.core.design import Design
from geovcov.data.groupings import fitted_groupings
from geovcov.data.locations import Where
from geovcov.errors import listing
from geovcov.models.infer_panel import TIME_NAMES, with_panel
from geovcov.models.terms import terms_of_interest
from geovcov.regression.fixed_effects import crossed, dummies, nested, same_partition
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov_stata import memory
from geovcov_stata.output import say

_ROWS, _NEIGHBOURS = 300, 150
_MOST_GROUPINGS, _MOST_TIMES = 5, 2
_ALIKE = 0.25
"""The likeness, from 0 by chance to 1, at which a grouping is worth copying."""
_FEWEST_PAIRS, _MOST_GAPS, _FEWEST_MEMBERS = 10, 0.1, 8


def within_sites(design: Design, where: Where) -> list[str]:
    """Those that may tell the rows of a site apart, as periods, units or the members of pairs."""
    sites = where.sites
    if len(sites) == design.nobs:
        return []
    rows = _drawn(np.arange(design.nobs))  # of many sites, chance alone would draw none twice
    rows = np.append(rows, _row_of_each(sites)[sites.of_row[rows[:_NEIGHBOURS]]])
    sample, site = _glance(design.data, rows), _codes(sites.of_row[rows])
    found = _members(_labels(sample), site, len(sites))
    if where.unit is None or where.time is None:
        codes = {name: _codes(values) for name, values in sample.items()}
        regions = [k for k, v in codes.items() if nested(site, v) and v.max() < site.max()]
        sample = sample.drop(columns=regions)
        timed = [name for name in _labels(sample) if where.time is None and TIME_NAMES.search(name)]
        timed.sort(key=lambda name: not TIME_NAMES.fullmatch(name))
        found += timed[:_MOST_TIMES] + _behind_dummies(design, sample, rows)
    return found


def twins_of(members: pd.DataFrame) -> list[str]:
    """Other codes for the members of pairs, which show if the two were numbered separately."""
    rows = _drawn(np.arange(len(members)))
    labels, found = _labels(_glance(members, rows)), []
    for _, member in members.iloc[rows].select_dtypes("number").items():
        others = labels.drop(columns=members.columns, errors="ignore")
        found += [k for k in others if same_partition(_codes(others[k]), _codes(member))][:1]
    return found


def groupings(design: Design, where: Where) -> list[str]:
    """The variables that neighbours share, as they do a state, or that a regressor follows."""
    sites, where = where.sites, with_panel(design, where)[0]
    period = np.zeros(design.nobs, int) if where.periods is None else where.periods.of_row
    # Only the rows of one period can be compared, so they come from the last.
    rows = _drawn(np.flatnonzero(period >= np.sort(period)[-_ROWS:][0]))
    site = sites.of_row[rows[:_NEIGHBOURS]]
    near = KDTree(sites.points).query(sites.points[site], [min(2, len(sites))])[1][:, 0]
    sample = _glance(design.data, np.append(rows, _row_of_each(sites)[near]))
    influence, likeness = design.influence[rows][:, terms_of_interest(design)], {}
    seen = {_codes(sample[name]).tobytes() for name in sample if name in design.data}
    for name in [*_labels(sample), *sample]:  # of twins, a label is named before a measure
        codes = _codes(sample[name])
        if codes.tobytes() in seen or sample[name].isin([0, 1]).all() or not codes.any():
            continue
        seen.add(codes.tobytes())
        own, beside = np.split(codes, [len(rows)])
        chance = np.sum((np.bincount(codes) / len(codes)) ** 2)
        shared = (np.mean(own[: len(beside)] == beside) - chance) / (1 - chance)
        explained = _explained(influence, own, period[rows])
        names_sites = same_partition(_codes(own), _codes(sites.of_row[rows]))
        if shared > _ALIKE or (explained > _ALIKE and not names_sites):
            likeness[name] = shared + 2 * explained  # or larger regions would crowd out the state
    found = sorted(likeness, key=lambda name: -likeness[name])
    if left := found[_MOST_GROUPINGS:]:
        say(
            f"Note: only {listing(found[:_MOST_GROUPINGS])} are checked for shocks by group, and "
            f"not {listing(left, 5)}. Name in groups() any that matter."
        )
    return found[:_MOST_GROUPINGS]


def _explained(columns: Array, group: Codes, period: Codes) -> float:
    """The largest share of a column's variance in a period that lies between the groups."""

    def within(codes: Codes) -> Array:
        left = columns - pd.DataFrame(columns).groupby(codes).transform("mean").to_numpy()
        return (left**2).sum(axis=0) / (len(codes) - codes.max() - 1)

    if len(group) - (cells := crossed(group, period)).max() <= _FEWEST_PAIRS:
        return 0.0
    total = within(_codes(period))
    return float(np.max((total - within(cells)) / total.clip(1e-300)))


def _behind_dummies(design: Design, sample: pd.DataFrame, rows: Codes) -> list[str]:
    """The variables that the model's dummies were made from, which are thus its fixed effects."""
    named = design.data.iloc[rows].select_dtypes("number")  # with the dummies that were omitted
    columns = np.hstack([design.regressors[rows], named])
    marks = sparse.csr_array(columns[:, np.isin(columns, (0, 1)).all(axis=0)])

    def has_dummies(codes: Codes) -> bool:
        """Whether half of its levels are made up of dummies that reach into no other level."""
        inside = (marks.T @ dummies(codes) > 0).sum(axis=1) == 1
        return bool(2 * len(np.unique(codes[marks @ inside == 0])) <= codes.max() + 1)

    return list(fitted_groupings(sample, design.names, {}, has_dummies))


def _members(labels: pd.DataFrame, site: Codes, count: int) -> list[str]:
    """A name for the sites, and another variable that draws on the same names."""
    placed = [name for name in labels if same_partition(_codes(labels[name]), site)]
    for name in placed if _FEWEST_MEMBERS <= site.max() + 1 < len(site) else ():
        for other, values in labels.drop(columns=placed).items():
            common = values.isin(labels[name]).mean() > site.max() / count / 2
            if common and values.nunique() > site.max() / 2:
                return [name, str(other)]
    return []


def _drawn(rows: Codes) -> Codes:
    return np.random.default_rng(0).choice(rows, min(len(rows), _ROWS), replace=False)


def _row_of_each(sites: Sites) -> Codes:
    found = np.empty(len(sites), int)
    found[sites.of_row] = np.arange(len(sites.of_row))
    return found


def _glance(frame: pd.DataFrame, rows: Codes) -> pd.DataFrame:
    """Every variable that is nearly complete, on these rows of the frame."""
    observations, order = np.unique(frame.index[rows] - 1, return_inverse=True)
    sample = memory.read(memory.own_variables(), observations).iloc[order]
    return sample.loc[:, sample.isna().mean() <= _MOST_GAPS]


def _labels(sample: pd.DataFrame) -> pd.DataFrame:
    """The variables of text, and then those of whole numbers."""
    numbers = sample.select_dtypes("number")
    whole = numbers.columns[~(numbers % 1 > 0).any()]
    return sample[[*sample.columns.drop(numbers.columns), *whole]]


def _codes(values: "pd.Series | Codes") -> Codes:
    return pd.factorize(values, use_na_sentinel=False)[0]
