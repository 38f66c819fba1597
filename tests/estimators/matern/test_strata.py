"""Several rows for a place and period: triple differences, sectors and county pairs."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from samples import towns

TRIPLE = "y ~ x | id^k + k^year + id^year"


def stack(strata, sites=60, periods=4):
    """The first stratum alone has an x. Each has errors of its own."""
    first = towns(sites, periods).assign(k=0)
    order = first.sort_values(["year", "id"]).index
    rng = np.random.default_rng(1)
    others = [
        first.assign(k=k, x=0.0, y=first[["c", "z", "d"]] @ rng.normal(size=3))
        for k in range(1, strata)
    ]
    return pd.concat([first.loc[order], *(one.loc[order] for one in others)], ignore_index=True)


@pytest.mark.parametrize("unit", [["id", "k"], "id^k", "cell", None])
@pytest.mark.parametrize(
    ("method", "options"), [("matern", {}), ("conley", {"cutoff": 200}), ("scpc", {})]
)
def test_a_triple_difference_has_the_error_of_the_differenced_outcome(method, options, unit):
    frame = stack(2).assign(cell=lambda f: 2 * f["id"] + f.k)
    first, second = (frame[frame.k == k] for k in (0, 1))
    gap = pf.feols("y ~ x | id + year", first.assign(y=first.y - second.y.to_numpy()))
    same = gv.infer(gap, method, unit=unit and "id", time="year", **options)
    found = gv.infer(pf.feols(TRIPLE, frame), method, unit=unit, time="year", **options)
    assert found.table.se["x"] == approx(
        same.table.se["x"], rel=1e-3 if method == "matern" else 0.1
    )
    assert "no spatial structure" not in found.label


def test_the_strata_share_a_covariance_and_have_their_own():
    fit = pf.feols("y ~ x | k^year", stack(3))
    model = gv.infer(fit, "matern", unit=["id", "k"], time="year").error_model
    by_stratum = model.table.time.str.endswith("by stratum")
    assert by_stratum.any() and not by_stratum.all()
    sigma = model.matrix()
    assert np.linalg.eigvalsh(sigma).min() > -1e-9
    assert sigma.diagonal().mean() == approx(fit.resid().var(), rel=0.35)


def test_a_few_missing_units_move_it_little():
    frame, place = stack(3), {"unit": ["id", "k"], "time": "year"}
    fewer = frame[(frame.k < 2) | (frame["id"] > 2)]
    whole, part = (gv.infer(pf.feols(TRIPLE, f), "matern", **place) for f in (frame, fewer))
    assert part.table.se["x"] == approx(whole.table.se["x"], rel=0.15)


def test_a_county_that_is_in_two_pairs_is_not_counted_as_new_evidence():
    counties = towns(60, 4)
    counties["pair"] = counties.lon.rank(method="dense").sub(1).floordiv(2).astype(int)
    twice = pd.concat([counties, counties.assign(pair=counties.pair + 30)], ignore_index=True)
    once, again = (
        gv.infer(pf.feols("y ~ x | id + pair^year", f), "matern", unit=["id", "pair"], time="year")
        for f in (counties, twice)
    )
    assert again.table.se["x"] == approx(once.table.se["x"], rel=0.1)
