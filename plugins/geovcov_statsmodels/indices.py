"""Likelihood models whose score has several parts, each a residual times its own regressors."""

from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
from scipy import linalg

from geovcov.core.design import Design
from geovcov.errors import GeovcovError
from geovcov.hosts.toolkit import IndependentColumns, require_optimum
from geovcov.utils.arrays import Array

INDEX_MODELS = (
    *("NegativeBinomialP", "GeneralizedPoisson", "BetaModel", "HurdleCountModel", "PHReg"),
    *("ZeroInflatedPoisson", "ZeroInflatedNegativeBinomialP", "ZeroInflatedGeneralizedPoisson"),
)


def index_design(fit: Any, names: list[str], **place: Any) -> Design:
    estimates = np.asarray(fit.params, dtype=float)
    scores, hessian, blocks = _scores(fit, estimates)
    cox = type(fit.model).__name__ == "PHReg"
    total = fit.model.score(estimates) if cox else scores.sum(axis=0)
    each = [IndependentColumns.among(block - cox * block.mean(axis=0), block) for block in blocks]
    columns = IndependentColumns(
        np.concatenate([one.kept for one in each]),
        linalg.block_diag(*(one.shares for one in each)),
    )
    columns.report(names)
    kept, blocks = columns.kept, [b[:, one.kept] for b, one in zip(blocks, each, strict=True)]
    if cox:  # its scores are no residual times regressors, so each is an index of its own
        blocks = [np.ones((len(scores), 1))] * kept.sum()
    scores, bread = scores[:, kept], np.full((kept.sum(),) * 2, np.nan)
    with suppress(np.linalg.LinAlgError):
        bread = np.linalg.inv(-hessian[np.ix_(kept, kept)])
    if not (np.isfinite(scores).all() and np.isfinite(bread).all() and (np.diag(bread) > 0).all()):
        raise GeovcovError("The fit is not at a proper maximum. Try another start or method.")
    residuals, influences, start = [], [], 0
    for block in blocks:
        own = slice(start, start := start + block.shape[1])
        residuals.append((scores[:, own] * block).sum(axis=1) / (block**2).sum(axis=1).clip(1e-300))
        influences.append(block @ bread[own])
    # Rotate the parts so that a row's residuals are uncorrelated, with unit variance.
    stacked = np.column_stack(residuals)
    lower = np.linalg.cholesky(stacked.T @ stacked / len(stacked))
    white = linalg.solve_triangular(lower, stacked.T, lower=True)
    first, *further = zip(np.tensordot(lower.T, influences, axes=1), white, strict=True)
    design = Design(
        names=list(compress(names, kept)),
        estimates=columns.folded(estimates),
        influence=first[0],
        residuals=first[1],
        further=further,
        regressors=np.hstack(blocks),
        family=type(fit.model).__name__,
        refusals=dict.fromkeys(("refits", "outcomes"), "its likelihood has several indices."),
        **place,
    )
    require_optimum(design, bread @ total[kept], np.diag(bread), searched=True)
    return design


def _scores(fit: Any, estimates: Array) -> tuple[Array, Array, list[Array]]:
    """The rows' scores, the Hessian, and the regressors of each index."""
    model, kind = fit.model, type(fit.model).__name__
    x = np.asarray(model.exog, dtype=float)
    ones = np.ones((len(x), 1))
    if kind == "HurdleCountModel":
        zero, count = np.split(estimates, [len(fit.results_zero.params)])
        positive = np.zeros((len(x), len(count)))
        positive[model.endog > 0] = model.model2.score_obs(count)
        scores = np.hstack([model.model1.score_obs(zero), positive])
        hessian = linalg.block_diag(model.model1.hessian(zero), model.model2.hessian(count))
        blocks = [b for part in (zero, count) for b in [x, *[ones] * (len(part) - x.shape[1])]]
        return scores, hessian, blocks
    hessian = model.hessian(estimates)
    if kind == "PHReg":
        return np.nan_to_num(model.score_residuals(estimates)), hessian, [x]
    given = [getattr(model, "exog_infl", None), x, getattr(model, "exog_precision", None)]
    found = [np.reshape(block, (len(x), -1)) for block in given if block is not None]
    extra = len(estimates) - sum(block.shape[1] for block in found)
    return model.score_obs(estimates), hessian, found + [ones] * extra
