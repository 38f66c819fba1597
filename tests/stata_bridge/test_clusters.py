"""Clusters beside distance, compound units and a cutoff for each axis, as typed in Stata."""

import pandas as pd
import pytest

import geovcov as gv
from samples import towns
from stata_checks import assert_posts
from stata_interpreter import Stata

pytestmark = pytest.mark.filterwarnings("ignore")
FIRMS = towns(120).assign(trade=lambda f: f["id"] % 12, half=lambda f: f["id"] // 60)


def test_the_clusters_of_the_last_estimates_are_not_dropped_in_silence():
    stata = Stata(FIRMS).run("geovcov y x, vce(cluster trade)\ngeovcov, vce(matern)")
    assert "was clustered by trade" in stata.said
    assert "was clustered by" not in stata.run("geovcov, vce(matern) cluster(trade)").said
    assert_posts(stata, gv.fit("y ~ x", FIRMS, cluster="trade"), rel=1e-4)


def test_a_bare_cluster_is_statas_own():
    stata = Stata(FIRMS).run("geovcov y x\ngeovcov, cluster(trade)")
    assert "CRV1" in stata.said


def test_interactions_and_a_cutoff_for_each_axis():
    stata = Stata(FIRMS).run(
        "geovcov y x, vce(conley) coords(lon lat) cutoff(2 1) cluster(trade#half)"
    )
    assert_posts(
        stata,
        gv.fit(
            "y ~ x", FIRMS, "conley", coords=["lon", "lat"], cutoff=(2, 1), cluster="trade^half"
        ),
    )


@pytest.mark.parametrize("unit", ["id k", "id#k"])
def test_a_compound_unit(unit):
    panel = towns(30, 3)
    frame = pd.concat([panel.assign(k=0), panel.assign(k=1, y=panel.c)], ignore_index=True)
    stata = Stata(frame).run(f"geovcov y x, vce(conley) cutoff(150) unit({unit}) time(year)")
    assert_posts(stata, gv.fit("y ~ x", frame, "conley", cutoff=150, unit="id^k", time="year"))
