"""matern_hac against references and dense formulas, and the guards that it shares."""

import pytest
from pytest import approx

import geovcov as gv
from samples import (
    CASES,
    Case,
    dense_sigma,
    persistence,
    real,
    towns,
)


@pytest.mark.parametrize(
    ("study", "reach", "structure", "squares", "products"),
    [
        ("alesina_plough", 2210, 0.72, "5.67", "4.52"),
        ("ashraf_out_of_africa", 4416, 0.82, "210.1", "178.5"),
        ("acemoglu_colonial_origins", 4274, 0.15, "0.174", "0.151"),
    ],
)
def test_hac_references(study, reach, structure, squares, products):
    frame, formula, term = persistence(study)
    for meat, printed in (("squares", squares), ("products", products)):
        found = gv.fit(formula, frame, "matern_hac", meat=meat).spatial
        last_digit = 10.0 ** -len(printed.split(".")[1])
        assert found.table["se"][term] == approx(float(printed), abs=last_digit)
    assert found.details["effective_range"] == approx(reach, rel=0.002)
    assert found.details["structure"] == approx(structure, abs=0.005)


@pytest.mark.parametrize("name", [*CASES, "repeated sites"])
def test_hac_is_the_dense_formula(name):
    case = Case(name) if name in CASES else Case("ols", towns(30, 3))
    found = case.infer("matern_hac")
    kernel, a, e = (
        dense_sigma(case.frame, found.details) / found.details["variance"],
        case.influence,
        case.residuals,
    )
    if name == "panel":
        given = case.infer("matern_hac", autocorrelation=found.details["autocorrelation"])
        case.check(given, a.T @ (kernel * (e[:, None] ** 2 + e**2) / 2) @ a)
        periods = case.frame.assign(e=e).pivot(index="id", columns="year", values="e").corr()
        kernel = dense_sigma(case.frame.assign(year=0), found.details) / found.details["variance"]
        kernel *= periods.loc[case.frame.year, case.frame.year].to_numpy()
    case.check(found, a.T @ (kernel * (e[:, None] ** 2 + e**2) / 2) @ a)
    case.check(
        case.infer("matern_hac", meat="products", repair=False),
        case.scores.T @ kernel @ case.scores,
    )


def test_hac_on_the_land_tenure_panel():
    """Kelly's archived 0.118 is at a range of 320 km from a grid, and a structure of about 0.8."""
    controls = "brule1 + alt + totrain + so_black + so_red + so_all + lat + coastal"
    place = {"lat": "Y", "lon": "X", "unit": "id", "time": "year"}
    model = f"lyld ~ p_nland + {controls} + year", real("land_tenure.csv"), "matern_hac"
    at_his = gv.fit(*model, range=320, structure=0.8, **place)
    assert at_his.se()["p_nland"] == approx(0.118, abs=0.002)
    assert gv.fit(*model, **place).se()["p_nland"] == approx(0.118, abs=0.002)


def test_periods_that_share_no_units_get_the_ar1():
    frame = towns(40, 3).query("year == 2001 or (year == 2000) == (id < 20)")
    with pytest.warns(gv.GeovcovWarning, match="1 pairs of periods share too few"):
        assert gv.fit("y ~ x", frame, "matern_hac", unit="id", time="year").se().notna().all()


@pytest.mark.parametrize(
    ("method", "options"), [("matern_hac", {}), ("matern", {"preset": "paper"})]
)
def test_short_panels_with_unit_effects_are_warned_of(method, options):
    def told(formula, periods):
        found = gv.fit(formula, towns(25, periods), method, unit="id", time="year", **options)
        return any("rows for each unit" in message for message in found.spatial.warnings)

    assert told("y ~ x | id + year", 2) and told("y ~ x + C(id)", 3)
    assert not told("y ~ x | year", 2) and not told("y ~ x | id + year", 10)


@pytest.mark.parametrize(
    ("method", "options"),
    [("components", {"groups": "region"}), ("matern_hac", {}), ("matern", {"preset": "paper"})],
)
def test_recipes_without_a_small_sample_factor_warn_of_many_fixed_effects(method, options, recwarn):
    frame = towns().assign(pair=lambda frame: frame.id // 2)
    gv.fit("y ~ x", frame, vcov=method, **options)
    assert not [w for w in recwarn if "too small" in str(w.message)]
    with pytest.warns(gv.GeovcovWarning, match="61 parameters on 120 rows.*30% too small"):
        gv.fit("y ~ x | pair", frame, vcov=method, **options)


def test_a_smoothness_of_zero_is_refused():
    fit = gv.fit("y ~ x", towns(), vcov="iid")
    with pytest.raises(gv.GeovcovError, match="smoothness"):
        gv.infer(fit, "matern_hac", smoothness=0)
    with pytest.raises(gv.GeovcovError, match="smoothness"):
        gv.calibrate(fit, "x", methods=["hc1"], draws=2, range=100, structure=0.5, smoothness=0)
