"""geovcov cite, through the ado-file."""

import pytest

import geovcov as gv
from samples import everything
from stata_checks import assert_refused
from stata_interpreter import Stata

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def shown(stata):
    return " ".join(stata.output)


def words(text):
    return " ".join(text.split())


def test_it_prints_what_python_does_and_changes_nothing():
    stata = Stata(everything()).run("geovcov y x, vce(conley, cutoff(100))")
    expected, before = gv.fit("y ~ x", everything(), "conley", cutoff=100), dict(stata.e)
    assert words(gv.cite(expected)) in words(shown(stata.run("geovcov cite")))
    assert words(gv.cite(expected, "bibtex")) in words(shown(stata.run("geovcov cite, bib")))
    both = gv.cite(expected, "latex") + gv.cite(expected, "bibtex")
    assert words(both) in words(shown(stata.run("geovcov cite, latex bib")))
    assert max(map(len, stata.run("geovcov cite, latex").output)) <= 78
    assert all(stata.e[name] is value for name, value in before.items())
    assert "LBM-GLS" in shown(stata.run("geovcov detrend").run("geovcov cite"))


def test_refusals():
    stata = Stata(everything())
    for line in ("regress y x", "geovcov y x, vce(robust)"):
        assert_refused(stata.run(line), "geovcov cite", "follows estimates")
    assert_refused(stata.run("geovcov y x, vce(bch)"), "geovcov cite x", "takes only bibtex")
    assert_refused(stata, "geovcov cite, html", "no option html")


def test_an_outcome_called_cite_keeps_its_meaning():
    stata = Stata(everything().rename(columns={"y": "cite"})).run("geovcov cite x, vce(bch)")
    assert stata.e["depvar"] == "cite" and "Bester" in shown(stata.run("geovcov _cite"))
