"""What a paper says of each kind of result."""

from functools import singledispatch
from typing import Any

import numpy as np

from geovcov.core.account import Sentences
from geovcov.core.inference import Inference
from geovcov.errors import GeovcovError
from geovcov.models.moran import MoranTest
from geovcov.procedures.calibrate import Calibration
from geovcov.procedures.compare import Comparison
from geovcov.procedures.covariogram import Covariogram
from geovcov.procedures.mantel import MantelTest
from geovcov.procedures.persistence.result import UnitRoot
from geovcov.procedures.persistence.spectrum import EXACT_SITES
from geovcov.procedures.quantities.multiple_tests import MultipleTests
from geovcov.procedures.randomization.result import Randomization
from geovcov.procedures.results import Study
from geovcov.procedures.robustness import Robustness
from geovcov.procedures.verdict.verdict import Verdict
from geovcov.procedures.weak_instruments.first_stage import FirstStage
from geovcov.procedures.weak_instruments.result import AndersonRubin
from geovcov.utils.bibliography import joined
from geovcov.utils.prose import by, columns, figure, literal, see

_RANDOMIZATION = f"the randomization test of {by('kelly2021')}"


@singledispatch
def describe(result: Any) -> Sentences:
    raise GeovcovError(
        f"cite cannot describe a {type(result).__name__}. Pass a fit, an Inference, the result of "
        "a test such as gv.randomize, or a list of those."
    )


@describe.register
def _inference(found: Inference) -> Sentences:
    return found.account.sentences(found)


@describe.register
def _verdict(verdict: Verdict) -> Sentences:
    raise GeovcovError(
        "A verdict only names the result to report, and its .text is one sentence on that. For the "
        "whole paragraph, estimate by the method that it names, and cite that result."
    )


@describe.register
def _randomization(test: Randomization) -> Sentences:
    details, facts, joint = test.details, test.facts, len(test.terms) > 1
    reduced = any(key.startswith("p_reduced") for key in details)
    statistic = "score" if facts["score"] else "heteroskedasticity-robust"
    terms = joined(list(map(literal, test.terms)))
    tested = f"The test is of {terms}, jointly." if joint else f"The test is of {terms}."
    p_value = [
        f"The p-value is the share of {details['draws']:,} draws, with the observed data as one "
        f"more, whose {statistic} {'F' if joint else 't'} statistic is at least as extreme.",
        "It is that of the reduced form, and so does not rest on strong instruments."
        if reduced
        else "",
    ]
    seed = f"The random seed is {details['seed']}."
    if "clusters_x" in details:
        opening = (
            "Significance is assessed by randomization inference, in which the treatment is "
            f"permuted among {figure(details['clusters_x'])} units of assignment "
            f"{see('barrios2012')}."
        )
        return [opening, tested, *p_value, seed]
    sides = {"instrument" if reduced else "regressor": test.p_x, "outcome": test.p_y}
    redrawn = [f"the {words}" for words, p in sides.items() if not np.isnan(p)]
    trend = ("no", "a linear", "a quadratic")[facts["trend"]]
    additions = {
        "the treatment of fixed effects": facts["effects"],
        "the score statistic": facts["score"],
        "the use of the reduced form": reduced,
    }
    ours = [words for words, made in additions.items() if made]
    return [
        f"Significance is assessed by {_RANDOMIZATION}.",
        tested,
        f"Artificial spatial noise replaces {' and, separately, '.join(redrawn)}, net of the "
        f"controls; it has a Matérn correlation fitted to the real variable, and {trend} trend in "
        "the coordinates.",
        "The noise is correlated over time too."
        if any("autocorrelation" in key for key in details)
        else "",
        f"The noise has its {joined(facts['fixed'])} set in advance." if facts["fixed"] else "",
        f"The noise is fitted and drawn by the approximation of {by('vecchia1988')}."
        if "vecchia" in details.values()
        else "",
        *p_value,
        "Of the two tests, the one with the larger p-value is reported."
        if len(redrawn) > 1
        else "",
        f"To that paper geovcov adds {joined(ours)}." if ours else "",
        seed,
    ]


@describe.register
def _anderson_rubin(test: AndersonRubin) -> Sentences:
    search = (
        "The set is found by a numerical search, in which the variance is estimated anew at some "
        "values of the coefficient."
    )
    return [
        f"The test and the {100 * test.level:g}% confidence set for {literal(test.term)} are those "
        f"of {by('anderson1949')}, which remain valid however weak the instruments are.",
        search if test.searched else "",
        f"The test of the value {test.value:g} uses the following standard errors for the "
        "instruments' coefficients.",
        *test.variance,
    ]


@describe.register
def _first_stage(found: FirstStage) -> Sentences:
    shown = [f"the rank F statistic of {by('kleibergen2006')}"]
    if len(found.table) > 1:
        shown.append(f"the conditional F statistics of {by('sanderson2016')}")
    if not np.isnan(found.effective_F):
        shown.append(
            f"the effective F statistic of {by('montielolea2013')}, with their simplified 5% "
            "critical value for a bias of 10%"
        )
    variance = f"standard errors of the usual kind: {literal(found.label)}"
    if found._title:
        variance = (
            f"{found._title}, a pairing that is geovcov's own and in which "
            "the critical value takes the variance as known"
        )
    return [
        f"The strength of the instruments is measured by {joined(shown)}.",
        f"The first stage uses {variance}.",
        "That method has no joint test, so a statistic with several restrictions is given in its "
        "effective form."
        if any("effective F" in message for message in found.warnings)
        else "",
    ]


@describe.register
def _unit_root(test: UnitRoot) -> Sentences:
    details, name = test.details, literal(test.name)
    subject = name.replace("The errors", "the errors", 1)
    return [
        f"The tests of {by('muller2024')} are applied to {subject}: one of the null of a spatial "
        "unit root, and one of the null of weak correlation.",
        f"They use the {details['q']} lowest-frequency patterns on {figure(details['sites'])} "
        f"sites, and are read together at the {100 * test._options.alpha:g}% level, as in "
        f"{by('becker2026')}.",
        "Those sites are a fixed sample of all."
        if any("sample of" in n for n in test._notes)
        else "",
        "The patterns are found by Nyström's approximation."
        if details["sites"] > EXACT_SITES
        else "",
        f"The p-values are exact for Gaussian data, and are computed by the method of "
        f"{by('imhof1961')}.",
    ]


@describe.register
def _multiple_tests(tests: MultipleTests) -> Sentences:
    opening = f"The p-values are adjusted for {len(tests.terms)} tests by the method of "
    if tests.correlation.isna().any(axis=None):
        return [f"{opening}{by('holm1979')}."]
    return [
        f"{opening}{by('holm1979')}, and by the step-down procedure of {by('romano2005')}.",
        "In place of their bootstrap, geovcov's version of that procedure draws normal vectors "
        "with the estimated correlation between the estimates; it has not been peer reviewed.",
    ]


@describe.register
def _moran(test: MoranTest) -> Sentences:
    return [
        f"The residuals are tested for spatial correlation by the statistic of {by('moran1950')}, "
        f"with equal weights on each site's {test.neighbours} nearest sites.",
        "The p-value is one-sided, and uses the statistic's moments for regression residuals.",
    ]


@describe.register
def _mantel(test: MantelTest) -> Sentences:
    seed = f"{test.permutations:,} random permutations (seed {test.seed})"
    return [
        f"Spatial correlation is tested by the permutation test of {by('mantel1967')}, as in "
        f"{by('barrios2012')}.",
        f"The p-value is one-sided, and comes from {'all permutations' if test.exact else seed}.",
    ]


@describe.register
def _covariogram(found: Covariogram) -> Sentences:
    return [
        f"The covariance of {columns([found.variable])} at each distance is the mean product of "
        f"its demeaned values over the pairs about that far apart, as in {by('barrios2012')}."
    ]


@describe.register
def _comparison(study: Comparison) -> Sentences:
    return [f"Inference is compared across {_methods(study)}."]


@describe.register
def _calibration(study: Calibration) -> Sentences:
    details = study.details
    return [
        f"The size and power of 5% tests are simulated in {details['draws']:,} draws (seed "
        f"{details['seed']}), which keep the sample's sites and regressors and redraw the errors: "
        f"{literal(details['errors'])}.",
        f"The simulation covers {_methods(study)}.",
    ]


@describe.register
def _robustness(study: Robustness) -> Sentences:
    further = {
        "spatial unit roots": f"the spatial unit-root methods of {by('muller2024')}",
        "the spatial basis": f"the spatial basis of {by('conley2025')}",
        "weak instruments": f"the confidence set of {by('anderson1949')}",
    }
    added = [words for name, words in further.items() if name in study.sources]
    return [
        f"Following {by('kelly2020understanding')}, the regression is estimated again with "
        "controls for location, and without each region and the most influential sites.",
        f"Those checks use {_methods(study)}.",
        f"They are joined by {joined(added)}." if added else "",
    ]


def _methods(study: Study) -> str:
    titles = [_RANDOMIZATION if title == "randomize" else title for title in study._titles]
    return joined(list(dict.fromkeys(titles))) or "the usual standard errors"
