"""Neyman's variance over random assignments, and the guards of its assumptions."""

from itertools import combinations

import numpy as np
import pyfixest as pf
import pytest
from pytest import approx
from scipy import stats

import geovcov as gv
from samples import dense_model, everything, towns


@pytest.mark.parametrize("periods", [1, 3])
def test_neyman_is_the_variance_over_all_assignments(periods):
    frame = towns(9, periods).assign(treated=lambda f: 1.0 * (f["id"] < 4))
    found = gv.fit(
        "y ~ treated", frame, "neyman", **({"cluster": "id"} if periods > 1 else {})
    ).spatial
    errors, estimates = dense_model(frame, "y", ["treated"])[2], []
    for chosen in combinations(range(9), 4):
        drawn = frame.assign(y=errors, treated=frame["id"].isin(chosen) * 1.0)
        estimates.append(dense_model(drawn, "y", ["treated"])[0])
    assert found.vcov.to_numpy() == approx(np.cov(np.transpose(estimates), ddof=0))


@pytest.mark.parametrize("formula", ["y ~ treated | pair", "y ~ treated + C(pair)"])
def test_neyman_on_matched_pairs_is_the_paired_t_test(formula):
    frame = towns(40).assign(pair=lambda f: f["id"] // 2, treated=lambda f: f["id"] % 2)
    found = gv.fit(formula, frame, "neyman", treatment="treated").spatial
    gaps = frame.y[1::2].to_numpy() - frame.y[::2].to_numpy()
    assert found.table["se"]["treated"] == approx(stats.sem(gaps) * np.sqrt(38 / 39))
    assert found.details["df"] == approx(19, rel=1e-9)


@pytest.mark.parametrize("effects", ["", "| region", "| region + year", "| year"])
def test_neyman_counts_covariates_at_the_level_of_the_clusters(effects):
    frame = everything(24, 3)
    frame["c"] = frame.groupby("id").c.transform("mean") + frame.treated
    found = gv.fit(f"y ~ treated + c {effects}", frame, "neyman", cluster="id").spatial
    means = frame.groupby("id").mean()
    plain = pf.feols("y ~ treated + c" + " + C(region)" * ("region" in effects), means, vcov="iid")
    assert found.table["se"]["treated"] == approx(plain.se()["treated"] * np.sqrt(22 / 23))
    assert found.details["df"] == approx(24 - len(plain.coef()))


def test_neyman_guards_its_assumptions():
    frame = everything(30, 4).assign(fine=lambda f: f["id"].clip(1))
    with pytest.warns(gv.GeovcovWarning, match="sizes run from 1 to 4"):
        gv.fit("y ~ treated", frame.query("id < 15 or year == 2000"), "neyman", cluster="id")
    for formula, options, message in (
        ("y ~ x", {}, "binary treatment"),
        ("y ~ 0 + treated", {}, "intercept"),
        ("y ~ treated + C(fine)", {"treatment": "treated", "cluster": "id"}, "use up all"),
        ("y ~ treated", {"cluster": "region"}, "varies within a cluster"),
    ):
        with pytest.raises(gv.GeovcovError, match=message):
            gv.fit(formula, frame, "neyman", **options)
