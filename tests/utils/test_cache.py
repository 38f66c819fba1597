"""The cache of geometry: shared among models, and bounded."""

import numpy as np
import pyfixest as pf

from geovcov.utils.cache import Cache, geometry
from samples import towns


def test_models_share_their_geometry(monkeypatch):
    from geovcov.estimators.shared import principal_components as scpc

    calls, original = [], scpc._choose_basis
    monkeypatch.setattr(scpc, "_choose_basis", lambda *given: calls.append(1) or original(*given))
    geometry.clear()
    fits = pf.feols("y + d ~ csw(x, c)", towns(60), vcov="scpc").to_list()
    assert (len(fits), len(calls)) == (4, 1)


def test_the_cache_is_bounded():
    cache = Cache(limit=100_000)
    for key in range(50):
        cache.get(key, lambda: np.zeros(1000))
    assert 0 < cache.size <= 100_000
    assert cache.get(0, lambda: "computed again") == "computed again"
