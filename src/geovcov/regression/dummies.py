"""Finding the fixed effects that a model has written as dummies."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geovcov.utils.arrays import SAMPLE_ROWS, Array, Codes, Mask


class Factor(NamedTuple):
    """A grouping, and the terms that code it by any contrasts."""

    of_row: Codes
    columns: list[int]
    named: bool
    """Whether the terms' names have one stem."""


def find_factors(x: Array, names: Sequence[str]) -> Iterator[Factor]:
    """Sets of m columns that take at most m + 1 joint values. A lone dummy is such a set."""
    distinct, loose = np.array([len(pd.unique(column)) for column in x[:SAMPLE_ROWS].T]), []
    discrete = varying(x) & (distinct <= len(distinct) + 1)
    for stem in by_stem(names):
        columns = [column for column in stem if discrete[column]]
        if len(columns) > 1 and (codes := _joint_values(x, columns)).max() <= len(columns):
            yield Factor(codes, columns, True)
        else:
            loose += [column for column in columns if distinct[column] <= 2]
    yield from _runs(x, sorted(loose))


def absorbs(residualize: Callable[[Array], Array], codes: Codes, scale: Array | float = 1) -> bool:
    """Whether a projection takes out any shock to these groups, as it does if it has their effects.

    One irregular shock stands for all of them. It enters the errors times `scale`.
    """
    shock = (scale * np.cos(np.arange(1, codes.max() + 2) ** 2.0)[codes])[:, None]
    return bool(np.linalg.norm(residualize(shock)) < 1e-5 * np.linalg.norm(shock))


def by_stem(names: Sequence[str]) -> list[list[int]]:
    """The columns of the terms, grouped by the stems of their names."""
    found: dict[str, list[int]] = {}
    for column, name in enumerate(names):
        found.setdefault(_stem(name), []).append(column)
    return list(found.values())


def varying(x: Array) -> Mask:
    """All the columns but the intercept."""
    found = np.ptp(x[:SAMPLE_ROWS], axis=0) > 0
    found[~found] = np.ptp(x[:, ~found], axis=0) > 0
    return found


def _stem(name: str) -> str:
    """What C(state)[T.3], state::3, 3.state or state_AL shares with the other levels' names."""
    for level in (r"\[.*?\]", r"::[^:]*", r"(?<![\w.])\d+[a-z]*\.", r"_[^_]*$", r"\d+$"):
        if re.search(level, name):
            return re.sub(level, "*", name)
    return name


def _joint_values(x: Array, columns: list[int]) -> Codes:
    weights = np.random.default_rng(0).uniform(1, 2, len(columns))
    return pd.factorize(sum(x[:, j] * w for j, w in zip(columns, weights, strict=True)))[0]


def _runs(x: Array, columns: list[int]) -> Iterator[Factor]:
    """Successive dummies that exclude each other, whatever their names."""
    run, codes = list[int](), np.zeros(len(x), dtype=np.int64)
    for column in columns:
        own = pd.factorize(x[:, column])[0]
        joint = pd.factorize(codes * (own.max() + 1) + own)[0]
        if joint.max() > len(run) + 1:
            if 0 < codes.max() <= len(run):
                yield Factor(codes, run, False)
            run, joint = [], own
        run, codes = [*run, column], joint
    if 0 < codes.max() <= len(run):
        yield Factor(codes, run, False)
