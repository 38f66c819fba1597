"""The fixed effects that the fit of the noise allows for, however the model wrote them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from geovcov.procedures.randomization.statistics import Controls
from geovcov.regression.fixed_effects import crossed, finest, nested
from geovcov.utils.arrays import SAMPLE_ROWS, Array, Codes

_FEW_LEVELS, _FEW_DUMMIES = 7, 8
"""Up to so many, as for continents, effects hide little, and the paper's recipe is kept."""


@dataclass(frozen=True, eq=False)
class Effects:
    absorbed: list[Codes]
    dummies: Array
    """The controls that have an effect for each of their values, whatever their contrasts."""

    @classmethod
    def of(cls, controls: Controls, plain_cross_section: bool) -> Effects:
        x, coded = controls.regressors, {}
        for place, column in enumerate(x.T):
            if len(pd.unique(column[:SAMPLE_ROWS])) <= x.shape[1] + 1:
                codes = pd.factorize(column)[0]
                if 0 < codes.max() <= x.shape[1] and controls.absorbs(codes):
                    coded[place] = codes
        groupings = [codes for codes in controls.effects if codes.max()]
        count = len(coded) + sum(int(codes.max()) for codes in finest(groupings))
        few = count <= _FEW_DUMMIES and plain_cross_section
        if few and _most_levels([*groupings, *coded.values()], controls) <= _FEW_LEVELS:
            return cls([], x[:, :0])
        return cls(groupings, x[:, list(coded)])

    def __bool__(self) -> bool:
        return bool(self.absorbed or self.dummies.shape[1])

    def by_site(self, site_of_row: Codes, first: Codes, controls: Controls) -> Effects:
        """What they imply for the sites, at each one's `first` row: region × year has regions."""
        constant = (self.dummies[first][site_of_row] == self.dummies).all(axis=0)
        changing = [np.unique(self.dummies[:, ~constant], axis=0, return_inverse=True)[1].ravel()]
        groupings = self.absorbed + changing * (not constant.all())
        linked = [_linked(site_of_row, codes) for codes in groupings]
        absorbed = [
            codes for codes in linked if codes.any() and controls.absorbs(codes[site_of_row])
        ]
        return Effects(absorbed, self.dummies[first][:, constant])

    def with_units(self, units: Codes, controls: Controls) -> Effects:
        """With a panel's units absorbed, if their dummies are among the controls."""
        written = not any(nested(codes, units) for codes in self.absorbed)
        if written and controls.absorbs(units):
            return Effects([units, *self.absorbed], self.dummies)
        return self


def _linked(site_of_row: Codes, codes: Codes) -> Codes:
    """Each site's group, where sites that share a level are in one."""
    count = site_of_row.max() + 1
    shape = (count + codes.max() + 1,) * 2
    links = sparse.coo_array((np.ones(len(codes)), (site_of_row, count + codes)), shape)
    return csgraph.connected_components(links, directed=False)[1][:count].astype(np.int64)


def _most_levels(groupings: list[Codes], controls: Controls) -> int:
    """Of any grouping that these combine into, and that has an effect for each level."""
    most = 1
    for start, codes in enumerate(groupings):
        for other in (*groupings[start + 1 :], *groupings[:start]):
            codes = finer if controls.absorbs(finer := crossed(codes, other)) else codes
        most = max(most, int(np.max(codes)) + 1)
    return most
