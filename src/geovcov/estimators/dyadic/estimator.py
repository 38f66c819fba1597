"""Dyadic-robust standard errors: rows that share a member are correlated."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from geovcov.core.account import (
    Sentences,
    critical_values,
    given_length,
)
from geovcov.core.design import Design
from geovcov.core.inference import Inference, sandwich, student
from geovcov.core.method import REPAIRED_TERMS, Method, Options
from geovcov.core.option import REPAIR, Option, When
from geovcov.core.pair_kernel import Sandwich
from geovcov.data.dyads import Dyads, report_separate_numbers
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, listing, warn, warn_about
from geovcov.estimators.dyadic import kernels
from geovcov.models.terms import terms_of_interest
from geovcov.utils.arrays import Array
from geovcov.utils.prose import by, columns, figure

_FEWEST_MEMBERS = 40
"""Effective members, below which the tests in benchmarks/dependence.py reject too often."""


def dyadic(
    design: Design, where: Where, *, members: list[str], cutoff: Any, repair: bool
) -> Inference:
    """V = Σ ψ_i ψ_j' over every two rows that share a member, in either role, with no factor.

    t has G · median(M_g)/max(M_g) df, for G members of whom g is in M_g pairs. With a cutoff, which
    is our own extension, near members count as shared, and 1/df rises by the share of all pairs of
    rows that this adds.
    """
    dyads = Dyads.of(design.rows, members)
    count, pairs = len(dyads.labels), kernels.incidence(dyads).sum(axis=0)
    if pairs.max() == dyads.ends.shape[1]:
        raise GeovcovError(
            f"Every row has the member {dyads.labels[pairs.argmax()]}, so all rows may be "
            "correlated, and no variance can be estimated. Cluster by the other member instead."
        )
    df = usual_df = count * np.median(pairs) / pairs.max()
    details = {"members": count, "pairs": dyads.ends.shape[1]}
    kernel = shared = kernels.shared_member(dyads)
    label = f"Dyadic ({count:,} members"
    facts = {}
    if df < _FEWEST_MEMBERS:
        warn(
            f"The dyadic variance rests on few members (in effect {df:.3g} of {count:,}), so its "
            "tests may reject too often. Read p-values near 5% as inconclusive."
        )
    if cutoff is not None:
        sites = kernels.member_sites(dyads, where)
        reach = sites.length("cutoff", cutoff) if cutoff else 0.0
        near = kernels.neighbours(sites, reach)
        kernel = kernels.near_members(dyads, near)
        # A share s hides about s of the variance and leaves about 2/s df. t on 1/s allows for both.
        even = np.full((design.nobs, 1), 1 / design.nobs)
        df = 1 / (1 / df + (kernel.meat(even) - shared.meat(even)).item())
        facts["cutoff"] = given_length(cutoff, sites.written(reach))
        details |= {"cutoff": reach, "neighbours": near.nnz / count - 1}
        label += f"; geovcov's extension to members within {sites.written(reach)}"
    report_separate_numbers(dyads, design.data, members)
    _report_split_units(dyads, where)
    form, notes = Sandwich(kernel, repair=repair), _on_separate_lists(dyads, members)
    rest = {"label": f"{label})", "details": details | {"df": df}, "notes": notes}
    found = sandwich(design, form, student(design, df), facts=facts, **rest)
    if cutoff is not None:
        usual = np.diag(shared.meat(design.scores)) * stdtrit(usual_df, 0.975) ** 2
        _report_cancellation(design, np.diag(found.raw_vcov) * stdtrit(df, 0.975) ** 2, usual)
    return found


def _report_cancellation(design: Design, squares: Array, without_cutoff: Array) -> None:
    """From the intervals' squared half-lengths. The added products can cancel the others."""
    fallen = terms_of_interest(design) & (squares > 0) & (squares < without_cutoff / 4)
    if fallen.any():
        terms = np.array(design.names)[fallen]
        warn_about(
            terms,
            f"The cutoff more than halves the interval of {listing(terms)}, which is most "
            "likely chance. Report the dyadic standard error without a cutoff, or with a shorter "
            "one.",
        )


def _on_separate_lists(dyads: Dyads, members: list[str]) -> list[str]:
    """Firms and banks are two lists. Two of one length are more likely one list, coded twice."""
    left, right = (np.count_nonzero(np.bincount(codes)) for codes in (dyads.first, dyads.second))
    if left + right > len(dyads.labels):
        return []
    text = f"No member is in both {members[0]} and {members[1]}, so this is two-way clustering."
    if abs(left - right) > 0.1 * max(left, right):
        return [text]
    examples = listing(dyads.labels[[dyads.first[0], dyads.second[0]]])
    warn(f"{text} If they are one list in two codings ({examples}), code them alike.")
    return []


def _report_split_units(dyads: Dyads, where: Where) -> None:
    if where.units is None:
        return
    units, labels = where.units
    row = np.unique(units, return_index=True)[1][units]
    lacking = [
        np.bincount(units, (dyads.first != member) & (dyads.second != member))
        for member in (dyads.first[row], dyads.second[row])
    ]
    if (split := np.all(lacking, axis=0)).any():
        warn(
            f"dyadic cannot honour unit=: in {split.sum():,} of {len(labels):,} units no member is "
            f"in every row (units {listing(labels[split], 5)}). Make the pair the unit."
        )


def _remedy(options: Options) -> str:
    both = " Report the longer of the intervals with and without the cutoff."
    return (
        f"It needs more members among whom the term varies.{both * bool(options.get('cutoff'))} "
        "With PPML, tests on shares of each destination's total are more reliable than on levels."
    )


_TITLE = f"the dyadic-robust estimator of {by('fafchamps2007')} and {by('aronow2015')}"


def _describe(found: Inference) -> Sentences:
    details, cutoff = found.details, found.account.facts.get("cutoff")
    source = f", by the rule of {by('tabordmeehan2019')}"
    return [
        f"Standard errors use {_TITLE}, which allows for correlation between any two pairs that "
        "share a member.",
        f"The members ({columns(found.options['members'])}) number {figure(details['members'])}, "
        f"and form {figure(details['pairs'])} distinct pairs.",
        f"Members within {cutoff} of each other also count as shared, an extension that is "
        "geovcov's own and has not been peer reviewed."
        if cutoff
        else "",
        critical_values(
            found, f"{source}, lowered to allow for that extension" if cutoff else source
        ),
    ]


METHOD = Method(
    name="dyadic",
    estimator=dyadic,
    title=_TITLE,
    describe=_describe,
    summary="For rows that are pairs: those that share a member are correlated",
    source="Fafchamps and Gubert, The Formation of Risk Sharing Networks; Aronow, Samii and "
    "Assenova, Cluster-Robust Variance Estimation for Dyadic Data; Tabord-Meehan, Inference with "
    "Dyadic Data",
    options=[
        Option(
            "members",
            "columns",
            "The two columns that name the members of each row's pair",
            required=True,
        ),
        Option(
            "cutoff",
            "length",
            "Rows whose members are this near may be correlated too. It needs locations= with a "
            "row for each member, and on= for the key in that table",
            choices=[0],
        ),
        REPAIR,
    ],
    needs={
        "members": True,
        "member_sites": When("with cutoff=", lambda o: o["cutoff"] is not None),
    },
    can={"panels": True},
    quadratic=True,
    exceptions=REPAIRED_TERMS,
    remedy=_remedy,
    rank=110,
)
