"""Rows that are pairs, such as exporter and importer: reading their members, and noticing them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from geovcov.data.groupings import column_groupings
from geovcov.data.keys import first_places, key_codes
from geovcov.data.rows import Rows
from geovcov.errors import GeovcovError, warn
from geovcov.regression.fixed_effects import crossed, nested, same_partition
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import SAMPLE_ROWS, Codes

_FEWEST_PAIRS_EACH = 4
"""Pairs for each member. A map of neighbours, such as contiguous counties, has at most three."""
_COMMON, _MISSED_SELF_PAIRS, _MOST_TRIED = 0.7, 7, 5


@dataclass(frozen=True, eq=False)
class Dyads:
    first: Codes
    second: Codes
    """Each row's two members, numbered alike in both columns."""
    labels: pd.Index

    @classmethod
    def of(cls, rows: Rows, columns: list[str]) -> Self:
        if len(columns) != 2 or columns[0] == columns[1]:
            raise GeovcovError(
                "members= takes two different columns, such as ['origin', 'destination']."
            )
        (first, left), (second, right) = (rows.groups(name, "members") for name in columns)
        ours, theirs = key_codes([left], [right])
        labels = np.empty(max(ours.max(), theirs.max()) + 1, dtype=object)
        labels[theirs], labels[ours] = right, left
        return cls(ours[first], theirs[second], pd.Index(labels))

    @cached_property
    def pair_of_row(self) -> Codes:
        """One number for both directions and all periods."""
        return crossed(np.minimum(self.first, self.second), np.maximum(self.first, self.second))

    @cached_property
    def ends(self) -> Codes:
        """The two members of each pair, 2 × pairs."""
        row = np.empty(self.pair_of_row.max() + 1, dtype=np.int64)
        row[self.pair_of_row] = np.arange(len(self.first))
        return np.stack([self.first[row], self.second[row]])


def report_separate_numbers(dyads: Dyads, frame: pd.DataFrame, members: list[str]) -> None:
    """Two calls of encode or factorize number each column from the start, each in its own way."""
    (first, left), (second, right) = (
        pd.factorize(codes, sort=True) for codes in (dyads.first, dyads.second)
    )
    if not (_is_numbering(dyads.labels[left]) and _is_numbering(dyads.labels[right])):
        return
    opening = f"{members[0]} and {members[1]} seem to number the members separately"
    closing = "Then the standard errors are wrong."
    twins: tuple[dict[str, pd.Index], ...] = {}, {}
    for name, codes in column_groupings(frame, len(dyads.labels) + 0.5):
        for own, found in zip((first, second), twins, strict=True):
            if name in frame and same_partition(own, codes):
                found[name] = pd.Index(frame[name].iloc[np.unique(own, return_index=True)[1]])
    rivals = []
    for (one, ours), (other, theirs) in product(*(found.items() for found in twins)):
        if _is_numbering(ours) or _is_numbering(theirs):
            continue
        match = first_places(*key_codes([ours], [theirs]))
        if (both := match >= 0).sum() > _COMMON * min(len(left), len(right)):
            if (left[both] == right[match[both]]).all():
                return
            rivals.append((ours.dtype.kind == "f", [one, other]))
    if rivals:
        one, other = names = min(rivals)[1]
        warn(f"{opening}: {one} and {other} match them otherwise. {closing} Give members={names}.")
    elif _meet_themselves_oddly(dyads, len(left), len(right)):
        warn(
            f"{opening}, to judge by the rows in which the two are equal. {closing} Use one code "
            "for each member in both columns, such as its name."
        )


def _is_numbering(labels: pd.Index) -> bool:
    """Whether these distinct labels count up from 0 or 1."""
    numbers = np.sort(pd.to_numeric(labels.astype(object), errors="coerce").to_numpy(float))
    return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


def _meet_themselves_oddly(dyads: Dyads, left: int, right: int) -> bool:
    """Only some do, in lists of unequal length; or they do, and each misses just one other."""
    own = len(np.unique(dyads.first[dyads.first == dyads.second]))
    if not own or left != right:
        return 0 < own < min(left, right)
    directed = np.divmod(
        pd.unique(dyads.first * len(dyads.labels) + dyads.second), len(dyads.labels)
    )
    return all((np.bincount(codes) == left - 1).all() for codes in directed)


def plain_members(rows: Rows, sites: Sites) -> list[Any]:
    """Two columns that draw on one list of places, of which the sites are the first's; or none."""
    if len(rows) < _FEWEST_PAIRS_EACH * len(sites):
        return []
    drawn = np.random.default_rng(0).choice(len(rows), min(len(rows), SAMPLE_ROWS), replace=False)
    sample, site = rows.frame.iloc[drawn], sites.of_row[drawn]
    codes = {
        name: found
        for name, column in sample.items()
        if isinstance(name, str) and _may_label(column) and sample[name].ndim == 1
        if (found := pd.factorize(column)[0]).min() >= 0 and found.max() >= 2 * _FEWEST_PAIRS_EACH
    }
    placed = [name for name, own in codes.items() if nested(own, site) and nested(site, own)]
    text_first = sorted(placed, key=lambda name: sample[name].dtype.kind != "O")
    for name in text_first[:_MOST_TRIED]:
        places = rows.frame[name].drop_duplicates()
        for other in (other for other in codes if other not in placed):
            if sample[other].isin(places).mean() > _COMMON and are_pairs(rows.frame, name, other):
                return [name, other]
    return []


def _may_label(column: pd.Series) -> bool:
    if column.dtype.kind == "f":
        return bool((column % 1 == 0).all())
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    return column.dtype.kind in "iu" or categorical or pd.api.types.is_string_dtype(column)


def are_pairs(frame: pd.DataFrame, *names: str) -> bool:
    first, second = pd.factorize(pd.concat([frame[name] for name in names]))[0].reshape(2, -1)
    if min(first.min(), second.min()) < 0:
        return False
    count = max(first.max(), second.max()) + 1
    left, right = (np.bincount(codes, minlength=count) for codes in (first, second))
    pairs = pd.unique(np.minimum(first, second) * count + np.maximum(first, second))
    if (left * right > 0).mean() < _COMMON or len(pairs) < _FEWEST_PAIRS_EACH * count:
        return False
    own, by_chance = (first == second).sum(), left @ right / len(frame)
    numbers = pd.to_numeric(frame[names[0]].drop_duplicates().astype(object), errors="coerce")
    if numbers.max() - numbers.min() < 2 * count:
        # Periods or ages may share a run of numbers with the units, but then they meet them too.
        return bool(own == 0 and by_chance >= _MISSED_SELF_PAIRS)
    return bool(own < 3 * by_chance)  # people mostly live in the state of their birth
