"""compare: one coefficient under a grid of methods and settings."""

import numpy as np
import pyfixest as pf
import pytest
from pytest import approx
from scipy import stats

import geovcov as gv
from samples import everything, towns


def test_compare_runs_the_grid_and_keeps_what_cannot_run():
    fit = pf.feols("y ~ x + treated", everything(), vcov="hetero")
    found = gv.compare(fit, "x", outcomes="aux*", draws=199, seed=1)
    table = found.table.set_index(["method", "setting"])
    counts = {
        "own": 1,
        "conley": 3,
        "bch": 3,
        "im": 3,
        "crs": 3,
        "scpc": 3,
        "matern": 1,
        "matern_hac": 1,
        "tmo": 1,
        "randomize": 2,
    }
    assert found.table["method"].value_counts().to_dict() == counts
    assert table.loc["own", "se"].item() == approx(fit.se()["x"], rel=1e-9)
    assert table.loc[("scpc", "avc=0.05"), "p"] == approx(
        gv.infer(fit, "scpc", avc=0.05).table["p"]["x"], rel=1e-9
    )
    assert table.loc[("randomize", "side=y"), "p"] == fit.randomize("x", draws=199, seed=1).p_y
    np.testing.assert_allclose(table["pseudo_t"], stats.norm.isf(table["p"] / 2))
    assert len(found.plot().axes) == 1

    own = gv.compare(
        fit, "x", methods=["hc1", ("bch", {"clusters": 500}), ("cluster", {"cluster": "region"})]
    )
    assert "more than the 80" in own.table["note"][1] and "more than the 80" in own.summary()
    assert list(own.table["se"]) == approx(
        [fit.se()["x"], np.nan, fit.vcov({"CRV1": "region"}).se()["x"]], nan_ok=True
    )
    with pytest.raises(gv.GeovcovError, match="Did you mean 'conley'"):
        gv.compare(fit, "x", methods=["conly"])


def test_compare_offers_both_of_conleys_rules_on_a_panel():
    fit = pf.feols("y ~ x | year", towns(30, 3))
    table = gv.compare(fit, "x", unit="id", time="year", draws=19, seed=1).table
    rows = table[table["method"] == "conley"]
    assert list(rows["setting"].str.contains("across_periods=True")) == [False] * 3 + [True] * 3
    cutoff = float(rows["setting"].iloc[-1].split(",")[0].removeprefix("cutoff="))
    pooled = gv.infer(fit, "conley", cutoff=cutoff, kernel="bartlett").table["se"].item()
    assert rows["se"].iloc[-1] == approx(pooled) and rows["se"].iloc[2] != approx(pooled)


def test_compare_maps_several_fits():
    fits = {name: pf.feols(f"{name} ~ x", towns(60)) for name in ("y", "d")}
    found = gv.compare(fits, "x", methods=["hc1", "scpc"])
    assert list(found.table["model"]) == ["y", "y", "d", "d"]
    np.testing.assert_allclose(
        found.plot().axes[0].images[0].get_array().T.ravel(), found.table["pseudo_t"]
    )
