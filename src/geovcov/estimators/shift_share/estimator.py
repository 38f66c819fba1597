"""Exposure-robust standard errors, for a term or an instrument z_i = Σ_s share_is · shock_s."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from geovcov.core.design import Design
from geovcov.core.distributions import ReferenceDistribution
from geovcov.core.inference import Inference, assemble, student
from geovcov.core.method import Method
from geovcov.core.option import Option, When
from geovcov.data.locations import Where
from geovcov.data.rows import Rows, group_codes
from geovcov.errors import GeovcovError, listing, warn, warn_about
from geovcov.estimators.shift_share import citation
from geovcov.estimators.shift_share.inputs import by_sector, read_shares
from geovcov.estimators.shift_share.null_imposed import NullImposed
from geovcov.estimators.shift_share.shocks import Exposure
from geovcov.models.derived import endogenous_terms, excluded_instruments
from geovcov.regression.fitting import orthonormal
from geovcov.utils.arrays import Array

_FEWEST_SHOCKS = 75
"""Effective shocks, below which the tests in benchmarks/dependence.py reject too often."""


def shift_share(
    design: Design,
    where: Where,
    *,
    shares: Any,
    sector_clusters: Any,
    shocks: Any,
    impose_null: bool,
    term: str | None,
) -> Inference:
    """V = Σ_c R_c² / D², where R_c = Σ_{s∈c} ĝ_s Σ_i w_i s_is e_i and D = Σ_i w_i z̃_i x̃_i.

    A tilde means net of the controls, and so are the shocks ĝ. There is no factor, and the
    critical values are normal.
    """
    term, name, instrument = _term_and_instrument(design, term)
    column, root = design.index_of(term), np.sqrt(design.working_weights)
    partial = _off_controls(design, column, root)
    matrix, sectors = read_shares(design.rows, shares)
    variables = {design.outcome_name, name, *design.names}
    if twice := [one for one in sectors if one in variables]:
        warn(
            f"shares= takes in {listing(twice)}, which the model has as a variable. If that is no "
            "sector's share, the standard error is wrong: list the shares, or narrow the pattern."
        )
    used = np.diff(matrix.indptr) > 0
    matrix, sectors = sparse.csc_array(sparse.diags_array(root) @ matrix[:, used]), sectors[used]
    clusters = np.arange(len(sectors))
    if sector_clusters is not None:
        labels = by_sector(sector_clusters, sectors, "sector_clusters")
        clusters = group_codes(labels, "sector_clusters")[0]
    if clusters.max(initial=0) == 0:
        raise GeovcovError("shares= and sector_clusters= must leave at least two separate shocks.")
    exposure = Exposure(matrix, sectors, root @ matrix, root * instrument, name, partial)
    collinear = False
    if shocks is None:
        g, collinear = exposure.recovered()
    else:
        given = Rows(by_sector(shocks, sectors, "shocks").to_frame()).numbers("shocks", "shocks")
        g = exposure.residualized(given)

    x = partial(root * design.regressors[:, column])
    d = exposure.instrument @ x
    r, t = (np.bincount(clusters, g * (v @ matrix)) / d for v in (root * design.residuals, x))

    sizes = np.bincount(clusters, root @ abs(matrix))
    effective = sizes.sum() ** 2 / (sizes @ sizes)
    details = {"term": term, "sectors": len(sectors), "sector_clusters": len(sizes)}
    details["effective_shocks"] = effective
    parts = [f"{len(sectors):,} sectors"]
    if sector_clusters is not None:
        parts[0] += f" in {len(sizes):,} clusters"
    else:
        _report_periods(exposure, where)
    reference: ReferenceDistribution = student(design, np.inf)
    if impose_null:
        reference = NullImposed(r, t, reference.nominal_df, np.ones(len(design.names)))
        details["confidence_set"] = found = reference.written(design.estimates[column], 0.95)
        parts.append("p-values and intervals impose the null, and standard errors do not")
        if np.isinf(reference.pieces(0.95)).any():
            message = f"The 95% confidence set of {term} is unbounded: {found}. Report that set"
            warn_about([term], f"{message}, since no standard error describes it.")
    elif effective < _FEWEST_SHOCKS:
        warn_about(
            [term],
            f"The shift-share variance rests on few shocks (in effect {effective:.3g}), so its "
            "test may reject too often. Use impose_null=True.",
        )
    title = ("AKM0" if impose_null else "AKM") if shocks is None else "BHJ"
    others = np.arange(len(design.names)) != column
    notes = [
        f"Only {term} has a standard error: the controls have no shocks."
    ] * others.any().item()
    notes += [f"{(~used).sum():,} sectors have no share in any row."] * (not used.all())
    return assemble(
        design,
        np.where(others | others[:, None], np.nan, r @ r),
        reference,
        label=f"Shift-share, {title} ({'; '.join(parts)})",
        details=details,
        notes=notes,
        unidentified=others,
        resolved_options={"term": term},
        facts={"collinear": collinear},
    )


def _term_and_instrument(design: Design, term: str | None) -> tuple[str, str, Array]:
    """The term, and its instrument's name and values. In OLS it is its own."""
    if not (design.is_regression and design.is_one_regression):
        raise GeovcovError("shift_share is for a single regression. Estimate it by OLS or 2SLS.")
    endogenous, excluded = endogenous_terms(design), excluded_instruments(design)
    if design.instruments is None or not endogenous:
        term = term or _first_slope(design)
        return term, term, design.regressors[:, design.index_of(term)]
    if len(excluded) > 1:
        raise GeovcovError(
            f"shift_share takes one endogenous term and one instrument, and this model has the "
            f"instruments {listing(excluded)}. Keep one, or their fitted sum from the first stage."
        )
    if term not in (None, endogenous[0]):
        raise GeovcovError(f"term={term!r} is exogenous. Name {endogenous[0]}, or leave it out.")
    place = design.instrument_names.index(excluded[0])
    return endogenous[0], excluded[0], design.instruments[:, place]


def _first_slope(design: Design) -> str:
    """Some hosts put a factor's levels, such as C(state)[T.1], before the other terms."""
    slopes = design.varying & ~np.char.endswith(list(design.names), "]")
    return design.names[int((slopes if slopes.any() else design.varying).argmax())]


def _off_controls(design: Design, column: int, root: Array) -> Callable[[Array], Array]:
    """For columns that are multiplied by the roots of the weights."""
    controls = np.delete(design.regressors, column, axis=1)
    if design.controls is not None:
        controls = np.hstack([controls, design.controls])
    basis = orthonormal(root[:, None] * design.absorb(controls)) if controls.size else controls

    def partial(columns: Array) -> Array:
        swept = (design.absorb((columns.T / root).T).T * root).T
        return swept - basis @ (basis.T @ swept)

    return partial


def _report_periods(exposure: Exposure, where: Where) -> None:
    if where.units is None:
        return
    rows, sectors = exposure.shares.nonzero()
    units = where.units[0][rows]
    if len(np.unique(units * len(exposure.sectors) + exposure.blocks[sectors])) > len(set(units)):
        warn(
            "Each period has its own share columns, so a sector's shocks count as unrelated over "
            "time, whatever unit= is. To let them persist, join its columns by sector_clusters=."
        )


METHOD = Method(
    name="shift_share",
    estimator=shift_share,
    title=citation.TITLE,
    describe=citation.describe,
    summary="For a shift-share term or instrument: rows with like shares are correlated",
    source="Adão, Kolesár and Morales, Shift-Share Designs: Theory and Inference; Borusyak, Hull "
    "and Jaravel, Quasi-Experimental Shift-Share Research Designs",
    options=[
        Option(
            "shares",
            "shares",
            "The exposure shares: a column for each sector, or each sector and period of a panel",
            required=True,
        ),
        Option(
            "sector_clusters",
            "sectors",
            "Each sector's cluster. Shocks may be correlated within one",
        ),
        Option(
            "shocks",
            "sectors",
            "Each sector's shock. With them the method is BHJ, and without them AKM",
        ),
        Option(
            "impose_null",
            "flag",
            "Impose the null hypothesis, as AKM0 does. The confidence set may then be unbounded",
            False,
        ),
        Option(
            "term",
            "term",
            "The shift-share term",
            default_words="the endogenous term, or else the first",
        ),
    ],
    needs={"shares": True, "residualize": True},
    can={
        **dict.fromkeys(("joint_tests", "glms", "indices", "transformed"), False),
        "panels": True,
        "weak_instruments": When("with impose_null=True", lambda o: o["impose_null"]),
    },
    # The first stage's F comes from its standard error, which never imposes the null.
    in_first_stage=lambda design: {"term": excluded_instruments(design)[0], "impose_null": False},
    quadratic=True,
    remedy="The term rests on too few shocks: use finer sectors or clusters.",
    way_out="shift_share is for OLS and 2SLS, on rows as they are in the data.",
    rank=120,
)
