"""The ways in which a fit's effects, and its data's columns, group the rows."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geovcov.regression.fixed_effects import nested, same_partition
from geovcov.utils.arrays import SAMPLE_ROWS, Codes


def column_groupings(
    frame: pd.DataFrame, most: float, gaps: float = 0.0
) -> Iterator[tuple[str, Codes]]:
    """Each column, or level of the index, that has from two to `most` values.

    `gaps` is the share of its rows that may be missing, and get −1.
    """
    levels = [(name, frame.index.get_level_values(name)) for name in frame.index.names if name]
    for name, column in [*levels, *frame.items()]:
        if not isinstance(name, str) or column.dtype.name == "geometry":
            continue
        try:
            sample = column.array[:SAMPLE_ROWS]
            distinct = len(sample.unique())
            if distinct > most or distinct == len(sample) > SAMPLE_ROWS - 1:
                continue
            codes = pd.factorize(column, sort=True)[0]
        except TypeError:  # lists, or values of mixed types
            continue
        if np.mean(codes < 0) <= gaps and 0 < codes.max() < most:
            yield name, codes


def fitted_groupings(
    frame: pd.DataFrame,
    terms: Sequence[str],
    effects: Mapping[str, Codes],
    absorbs: Callable[[Codes], bool],
) -> dict[str, Codes]:
    """The absorbed effects, and the columns that have a dummy for each level among the terms."""
    found, columns = dict(effects), column_groupings(frame, len(terms) + 1)
    # Of columns that group the rows alike, the one that the terms are named after comes first.
    for name, codes in sorted(columns, key=lambda one: not _names_terms(one[0], terms)):
        known = any(nested(other, codes) for other in effects.values())
        twin = any(same_partition(other, codes) for other in found.values())
        if not known and not twin and absorbs(codes):
            found[name] = codes
    return found


def named_clusters(frame: pd.DataFrame, labels: Any) -> dict[str, Codes]:
    """Each column of a host's unnamed cluster labels, under the name of its twin in the data."""
    found = {}
    for number, column in enumerate(np.reshape(labels, (len(frame), -1)).T, 1):
        codes = pd.factorize(column)[0]
        columns = column_groupings(frame, codes.max() + 1.5)
        twins = (name for name, other in columns if same_partition(other, codes))
        found[next(twins, f"its grouping {number}")] = codes
    return found


def _names_terms(column: str, terms: Sequence[str]) -> bool:
    return any(column in re.split(r"[\W_]+", term) or f"({column}" in term for term in terms)


def parts_of(effect: str) -> list[str]:
    """The columns behind an effect such as state^year."""
    return [part.strip() for part in re.split(r"[\^:#]", effect)]
