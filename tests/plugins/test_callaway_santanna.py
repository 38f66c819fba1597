"""Callaway and Sant'Anna's effects from other packages, against sums of R's influence functions."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from csdid.att_gt import ATTgt as Csdid
from differences import ATTgt as Differences
from pytest import approx

import geovcov as gv
from geovcov.hosts.bridge import design_of, summary_of
from samples import data_path, great_circle, towns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
PLAIN = {"small_sample": False, "repair": False}


def csdid(frame, terms="1", later=False, weights=None, base="varying", **given):
    controls = "notyettreated" if later else "nevertreated"
    model = Csdid(
        "y", "year", "id", "start", frame, controls, f"y ~ {terms}", weights_name=weights, **given
    )
    return model.fit(base_period=base, bstrap=False)


def differences(frame, terms="1", later=False, weights=None, base="varying", **given):
    indexed = frame.assign(start=frame.start.replace(0, np.nan)).set_index(["id", "year"])
    model = Differences(
        indexed, "start", base_period=base, anticipation=given.get("anticipation", 0)
    )
    controls = "not_yet_treated" if later else "never_treated"
    model.fit(f"y ~ {terms}", "dr", controls, weights_column=weights, progress_bar=False)
    return model


BOTH = pytest.mark.parametrize("package", [csdid, differences])
PANEL = towns(90, 5).assign(start=lambda f: np.array([0, 2002, 2004])[f["id"] % 3])
PANEL = PANEL.assign(id=1000 - 7 * PANEL["id"], w=PANEL.groupby("id").w.transform("first"))
PANEL = PANEL.sample(frac=1, random_state=0)


def minimum_wages():
    frame = pd.read_csv(data_path("mpdta.csv.gz")).sample(frac=1, random_state=1)
    frame = frame.set_axis(frame.columns.str.replace(".", "_"), axis=1)
    frame = frame.rename(columns={"countyreal": "id", "lemp": "y", "first_treat": "start"})
    return frame.assign(state=frame["id"] // 1000)


@BOTH
def test_the_figures_of_r_on_shuffled_rows(package):
    frame = minimum_wages()
    plain, adjusted = package(frame), package(frame, "lpop")
    for fit, aggregate, term, expected in (
        (plain, "cells", "ATT(2004,2004)", [-1050325, 2325104, 1213427, 1517748, 1807873]),
        (plain, "simple", "ATT", [-3995128, 1203401, 1515946, 1657204, 1497738]),
        (plain, "event", "event::0", [-1993182, 1182636, 1028519, 1172009, 1178817]),
        (adjusted, "simple", "ATT", [-4175177, 1150284, 1641106, 1620128, 1449713]),
    ):
        design = design_of(fit, frame, aggregate=aggregate)
        found = [
            gv.infer(design, "conley", cutoff=cutoff, kernel=kernel, repair=False)
            for cutoff, kernel in ((0.001, "uniform"), (200, "uniform"), (500, "bartlett"))
        ]
        usual, *spatial = (one.table.se[term] for one in found)
        by_state = gv.infer(design, "bch", clusters="state").table.loc[term]
        figures = [by_state.estimate, usual, by_state.se * (28 / 29) ** 0.5, *spatial]
        assert figures == approx(np.array(expected) / 1e8, abs=1e-8)
        assert "No small-sample factor" in gv.cite(found[1])
        assert found[1].warnings[0].startswith("One small area holds cohort 2004.")
        assert ("ATT(2004,2004)" in found[1].warnings[0].terms) == (aggregate == "cells")


@BOTH
def test_a_cell_is_a_difference_in_mean_changes(package):
    """So the default gives it what it gives that regression, on the units that are compared."""
    wide = PANEL.pivot(index=["id", "lat", "lon", "start"], columns="year", values="y")
    units = (wide[2003] - wide[2001]).rename("change").reset_index().query("start != 2004")
    expected = gv.fit("change ~ I(start > 0)", units).spatial.table.iloc[1]
    found = gv.infer(package(PANEL), "matern", PANEL)
    assert found.table.loc["ATT(2002,2003)"].to_numpy() == approx(expected.to_numpy(), rel=1e-4)
    assert not found.warnings


@pytest.mark.parametrize(
    "given",
    [
        {"terms": "x + c", "weights": "w"},
        {"later": True, "base": "universal"},
        {"anticipation": 1},
    ],
    ids=str,
)
def test_the_packages_agree(given):
    fits = csdid(PANEL, **given), differences(PANEL, **given)
    for aggregate in ("event", "cohort_overall", "time"):
        one, other = (
            gv.infer(fit, "conley", PANEL, cutoff=200, aggregate=aggregate).table for fit in fits
        )
        pd.testing.assert_frame_equal(one, other, rtol=1e-4, atol=1e-6)


@BOTH
def test_an_unbalanced_panel_with_named_units(package):
    frame = PANEL.iloc[25:]
    given = {"allow_unbalanced_panel": True} if package is csdid else {}
    names = frame["id"] if package is csdid else "unit " + frame["id"].astype(str)
    frame = frame.assign(id=names)
    found = gv.infer(package(frame, **given), "conley", frame[::-1], cutoff=200, **PLAIN)
    # The cell is a difference of four means, each over the rows that there are.
    sign = frame.year.map({2003: 1, 2001: -1}) * frame.start.map({2002: 1, 0: -1})
    cell = frame.groupby(["start", "year"]).y
    scores = (sign * (frame.y - cell.transform("mean")) / cell.transform("size")).fillna(0)
    expected = scores @ (great_circle(frame) <= 200) @ scores
    assert found.table.se["ATT(2002,2003)"] == approx(expected**0.5, rel=1e-3)


@BOTH
def test_the_event_study_has_bands_and_leaves_the_fit_alone(package):
    fit = package(PANEL)
    before = set(vars(fit))
    found = pickle.loads(pickle.dumps(gv.infer(fit, "matern", PANEL, aggregate="event")))
    assert list(found.table.index) == [f"event::{e}" for e in range(-3, 3)]
    assert (found.conf_int(joint=True).upper > found.table.upper).all()
    assert 0 < found.wald(["event::-3", "event::-2"]).p < 1
    assert found.options["aggregate"] == "event" and "event::2" in gv.esttab([fit, found])
    assert set(vars(fit)) == before and design_of(fit, PANEL).names[0] == "ATT(2002,2001)"
    with pytest.raises(gv.GeovcovError, match="gives only each unit's influence"):
        gv.infer(fit, "im", PANEL)


def test_uneven_weights_and_a_declared_panel_are_no_reason_to_refuse():
    frame = minimum_wages().assign(w=lambda f: np.exp(f.lpop))
    fit = csdid(frame, "lpop + lat + lon", weights="w").aggte("simple")
    found = gv.infer(fit, "conley", frame, cutoff=0.001, unit="id", time="year")
    assert found.table.se.item() == approx(np.squeeze(fit.atte["overall_se"]))
    assert found.warnings[0].startswith("unit= and time= had no effect")


def test_csdids_own_aggregate_keeps_its_settings():
    fit = csdid(PANEL).aggte("dynamic", min_e=-1, max_e=1)
    assert design_of(fit, PANEL).names == ("event::-1", "event::0", "event::1")
    overall = design_of(fit, PANEL, aggregate="event_overall")
    assert np.linalg.norm(overall.scores) == approx(np.squeeze(fit.atte["overall_se"]))
    assert list(summary_of(fit).table.se) == approx(np.ravel(fit.atte["se_egt"]))


def test_csdids_averages_of_an_earlier_fit_are_not_used():
    fit = csdid(PANEL, "x").aggte("simple").fit(est_method="reg", bstrap=False)
    found = design_of(fit, PANEL, aggregate="simple").estimates
    assert design_of(fit, PANEL).names[0] == summary_of(fit).table.index[0] == "ATT(2002,2001)"
    assert found == approx(np.ravel(fit.aggte("simple").atte["overall_att"]))


@pytest.mark.parametrize("terms", ["1", "x"])
@pytest.mark.parametrize("cohort", [0, 2002])
def test_rows_in_another_order_are_refused(cohort, terms):
    """Even within one cohort, where nothing but the outcomes can tell."""
    fit = csdid(PANEL.query("start != 2004"), terms)
    rows = np.flatnonzero(fit.dp["data"].groupby("id").start.first() == cohort)
    fit.MP["inffunc"]["inffunc"][rows] = fit.MP["inffunc"]["inffunc"][np.roll(rows, 1)]
    with pytest.raises(gv.GeovcovError, match="cannot tell which unit"):
        design_of(fit, PANEL)


@BOTH
def test_other_data_and_unchecked_releases_are_refused(package, monkeypatch):
    fit = package(PANEL)
    for frame, words in (
        (PANEL.query("id < 900"), "lack 15 of the fit's 90 units"),
        (PANEL.assign(id=1377 - PANEL["id"]), "other values of y"),
    ):
        with pytest.raises(gv.GeovcovError, match=words):
            design_of(copy.copy(fit), frame)
    monkeypatch.setattr(f"geovcov_{package.__name__}.versions.HOST._installed", "0.5")
    with pytest.raises(gv.GeovcovError, match=f"does not work with {package.__name__} 0.5"):
        design_of(fit, PANEL)
