"""k-medoids against R's pam, and as a local optimum."""

import numpy as np
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from samples import great_circle, real, towns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def cluster_of_row(inference):
    return inference.diagnostics._parts.of_row


@pytest.fixture(scope="module")
def opportunity():
    terms = "single_mothers + short_commute + gini + dropout_rate + social_cap + dropout_na"
    return pf.feols(f"mobility ~ {terms}", real("opportunity.csv"))


@pytest.mark.parametrize(
    "sizes",
    [[107, 293, 293], [87, 192, 200, 214], [91, 127, 132, 161, 182], [76, 100, 111, 121, 125, 160]],
)
def test_medoids_are_those_of_rs_pam(opportunity, sizes):
    found = gv.infer(
        opportunity, "bch", clusters=len(sizes), partition="medoids", coords=["X", "Y"]
    )
    assert sorted(np.bincount(cluster_of_row(found))) == sizes


def test_no_swap_improves_the_medoids():
    frame = towns(50)
    cluster = cluster_of_row(gv.fit("y ~ x", frame, "bch", clusters=4, partition="medoids").spatial)
    d = great_circle(frame)
    members = [np.flatnonzero(cluster == g) for g in range(4)]
    medoids = [rows[d[np.ix_(rows, rows)].sum(axis=1).argmin()] for rows in members]
    swaps = [[*medoids[:g], new, *medoids[g + 1 :]] for g in range(4) for new in range(50)]
    assert min(d[one].min(axis=0).sum() for one in swaps) == approx(d[medoids].min(axis=0).sum())
    assert (
        "k-medoids" in gv.fit("y ~ x", frame, "im", clusters=4, partition="medoids").spatial.label
    )
