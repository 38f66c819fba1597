"""Any model that maximizes a likelihood, from its scores and its Hessian.

A host's formulas are held against numerical derivatives, and replaced by them if they differ.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from scipy import linalg

from geovcov.core.design import Design
from geovcov.errors import GeovcovError
from geovcov.models.verification import require_optimum
from geovcov.regression.collinear import IndependentColumns
from geovcov.utils.arrays import Array

Function = Callable[[Array], Array]
_STEP, _AGREEMENT, _DIRECTIONS = 1e-3, 2e-4, 3


@dataclass(frozen=True, eq=False)
class Likelihood:
    estimates: Array
    scores: Function
    """Rows × parameters."""
    hessian: Array
    logliks: Function | None
    """One for each row, if the likelihood is their sum."""
    blocks: Sequence[Array] = ()
    """The regressors of each linear index, if the first parameters are thought to be theirs."""
    columns: IndependentColumns | None = None
    """The parameters that are identified, where the blocks do not show it."""


def likelihood_design(model: Likelihood, names: Sequence[str], **rest: Any) -> Design:
    scores, hessian, replaced = _checked(model)
    extra = len(names) - sum(block.shape[1] for block in model.blocks)
    blocks = [*model.blocks, *[np.ones((len(scores), 1))] * extra]
    if extra < 0 or not (model.blocks and _are_indices(scores, blocks)):
        blocks = []
    each = [IndependentColumns.among(block, block) for block in blocks or [scores]]
    columns = model.columns or IndependentColumns(
        np.concatenate([one.kept for one in each]),
        linalg.block_diag(*(one.shares for one in each)),
    )
    columns.report(names)
    kept = columns.kept
    scores, bread = scores[:, kept], np.full((kept.sum(),) * 2, np.nan)
    with suppress(np.linalg.LinAlgError):
        bread = np.linalg.inv(-hessian[np.ix_(kept, kept)])
    if not (np.isfinite(bread).all() and (np.diag(bread) > 0).all()):
        raise _not_a_maximum()
    by_block = np.split(kept, np.cumsum([block.shape[1] for block in blocks]))
    blocks = [block[:, own] for block, own in zip(blocks, by_block, strict=False) if own.any()]
    reason = "it is a likelihood, of which geovcov has only the scores and the Hessian."
    design = Design(
        names=list(compress(names, kept)),
        estimates=columns.folded(model.estimates),
        refusals=dict.fromkeys(("refits", "outcomes"), reason),
        description=replaced and f"numerical {replaced}, since the host's failed a check",
        sentences=[f"Numerical derivatives replace the {replaced} of the estimation routine."]
        * bool(replaced),
        **(_indices(scores, bread, blocks) if blocks else {"influence": scores @ bread}),
        **rest,
    )
    require_optimum(design, bread @ scores.sum(axis=0), np.diag(bread), searched=True)
    return design


def _not_a_maximum() -> GeovcovError:
    return GeovcovError("The fit is not at a proper maximum. Try another start or method.")


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise _not_a_maximum()
    return values


def _checked(model: Likelihood) -> tuple[Array, Array, str]:
    """The scores and the Hessian, and which of them are numerical."""
    at, logliks, replaced = model.estimates, model.logliks, list[str]()
    scores, hessian = _finite(model.scores(at)), _finite(model.hessian)
    # Derivatives are taken along uncorrelated axes, or a regressor such as the year would magnify
    # an error unseen. A step is a small share of a standard error, or of an estimate on a boundary.
    limits = np.diag(1 / np.maximum(np.abs(at), 1))
    axes = np.linalg.inv(np.linalg.qr(np.vstack([scores, limits]), mode="r"))
    axes *= _STEP * np.fmax(1 / np.abs(axes.T @ hessian @ axes).max(), 1)
    back = np.linalg.inv(axes)

    def changes(function: Function, point: Array, moves: Array) -> Array:
        return np.column_stack([function(point + d) - function(point - d) for d in moves.T]) / 2

    def agrees(function: Function, claimed: Array) -> bool:
        moves = axes @ np.random.default_rng(0).normal(size=(len(at), _DIRECTIONS))
        found = changes(function, at, moves)
        # A step across a boundary, as to a negative dispersion, gives NaN and proves nothing.
        return not np.linalg.norm(found - claimed @ moves) > _AGREEMENT * np.linalg.norm(found)

    def scores_at(point: Array) -> Array:
        if logliks is None or "scores" not in replaced:
            return model.scores(point)
        return changes(logliks, point, axes) @ back

    def gradient(point: Array) -> Array:
        return scores_at(point).sum(axis=0) @ axes

    if logliks is not None and not agrees(logliks, scores):
        replaced.append("scores")
        scores = scores_at(at)
    if not agrees(gradient, axes.T @ hessian):
        replaced.append("Hessian")
        along = changes(gradient, at, axes)
        hessian = back.T @ (along + along.T) @ back / 2
    return _finite(scores), hessian, " and ".join(replaced)


def _residuals(scores: Array, blocks: Sequence[Array]) -> Array:
    parts = np.split(scores, np.cumsum([block.shape[1] for block in blocks]), axis=1)
    return np.column_stack(
        [
            (own * block).sum(axis=1) / (block**2).sum(axis=1).clip(1e-300)
            for own, block in zip(parts, blocks, strict=False)
        ]
    )


def _are_indices(scores: Array, blocks: Sequence[Array]) -> bool:
    """Whether each block's scores are its regressors times one residual."""
    residuals = _residuals(scores, blocks).T
    fitted = np.hstack([block * e[:, None] for block, e in zip(blocks, residuals, strict=True)])
    gaps, sizes = (np.linalg.norm(one, axis=0) for one in (fitted - scores, scores))
    return bool((gaps <= _AGREEMENT * sizes + 1e-9).all())


def _indices(scores: Array, bread: Array, blocks: Sequence[Array]) -> dict[str, Any]:
    """The indices, rotated so that a row's residuals are uncorrelated, with unit variance."""
    residuals = _residuals(scores, blocks)
    breads = np.split(bread, np.cumsum([block.shape[1] for block in blocks]))
    influences = [block @ own for block, own in zip(blocks, breads, strict=False)]
    # One residual may follow from the others, as that of an ordered model's first threshold does.
    new = np.abs(np.diag(np.linalg.qr(residuals, mode="r")))
    basis, triangle = np.linalg.qr(residuals[:, new > 1e-5 * np.linalg.norm(residuals, axis=0)])
    white = (basis * np.sign(np.diag(triangle))).T * np.sqrt(len(scores))
    loadings = white @ residuals / len(scores)
    first, *further = zip(np.tensordot(loadings, influences, axes=1), white, strict=True)
    parts = {"influence": first[0], "residuals": first[1], "further": further}
    return parts | {"regressors": np.hstack(blocks)}
