"""Each method's size and power on the user's own design."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.core.inference import Figure
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, WarningLog
from geovcov.gaussian_process.solvers.interpolated import reusing_spectra
from geovcov.hosts.bridge import design_of
from geovcov.models.derived import with_errors
from geovcov.pipeline.own_clusters import report_undrawn_clusters
from geovcov.pipeline.settings import Setting, read_settings, usual_settings
from geovcov.pipeline.validate import locations_for, require_spatial, require_supported
from geovcov.procedures.assumed_errors import BlockErrors, MaternErrors, block_errors, matern_errors
from geovcov.procedures.results import Study, row_names
from geovcov.utils.arrays import Array
from geovcov.utils.options import choice, count, number, random_seed
from geovcov.utils.progress import clocked
from geovcov.utils.workers import batches, run_tasks

_DRAWS_AT_ONCE = 20
_DETECTABLE = 2.8
"""The effect, in true standard errors, that a test which knew them would find 80% of the time."""


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Study):
    """What `calibrate` returns.

    Attributes
    ----------
    table
        A row for each method: ``method``, ``setting``, ``rejection`` (of a true null, at 5%), its
        ``mc_error``, ``se_ratio`` (the mean standard error over the true one), ``power``, the
        usable ``draws`` and a ``note``.
    details
        A dict that describes the simulation.
    """

    details: dict[str, Any]

    def plot(self) -> Figure:
        """Size, with two Monte Carlo errors either side, and power."""
        from geovcov.plotting.figures import BLUE, GREY, panels, plain

        table, heights = self._table, np.arange(len(self._table))
        figure, (left, right) = panels(2, size=(4.6, 1.4 + 0.28 * len(table)))
        left.errorbar(table["rejection"], heights, xerr=2 * table["mc_error"], fmt="o", color=BLUE)
        left.axvline(0.05, color=GREY, linestyle="--", linewidth=0.8)
        left.set_yticks(heights, [plain(name, 48) for name in row_names(table)])
        left.set(xlabel="Rejections of a true null", xlim=(0, None), ylim=(len(table) - 0.4, -0.6))
        right.barh(heights, table["power"], color=BLUE, alpha=0.6)
        right.set(xlabel="Power", xlim=(0, 1), yticks=[], ylim=left.get_ylim())
        figure.suptitle(plain(self.title, 100), fontsize="medium")
        return figure


@clocked("Calibrating")
def calibrate(
    fit: Any,
    term: str,
    data: Any = None,
    *,
    methods: Any = None,
    draws: int = 500,
    seed: int | None = None,
    errors: str = "matern",
    range: float | str | None = None,
    structure: float | None = None,
    smoothness: float | None = None,
    autocorrelation: float | None = None,
    outcomes: Any = None,
    block_threshold: float = 0.45,
    effect: float | None = None,
    n_jobs: int | None = None,
    **location: Any,
) -> Calibration:
    """Measure by simulation how often each method would reject a true null on your data.

    It keeps the locations, regressors and fixed effects, draws new errors, and runs each method on
    every draw. The assumed errors favour the method that shares their model, so try several.

    Parameters
    ----------
    fit
        A fitted model.
    term
        The coefficient's name.
    data
        The frame that the model was fitted on, if the fit does not keep it.
    methods
        As for `compare`, without ``"randomize"``.
    draws
        The number of simulated samples.
    seed
        For the random numbers.
    errors
        ``"matern"``: fitted to the residuals, except for the parameters that are given.
        ``"blocks"``: the correlations of `outcomes` within blocks of strongly related units.
    range
        Fixes the errors' range: the distance at which correlation has fallen to about 0.14.
    structure
        Fixes the spatial share of their variance.
    smoothness
        Fixes their Matérn smoothness.
    autocorrelation
        Fixes their correlation between successive periods of a panel.
    outcomes
        The auxiliary outcomes, for ``"blocks"`` and for TMO.
    block_threshold
        The correlation from which two units count as strongly related.
    effect
        The coefficient at which power is measured; 2.8 true standard errors by default.
    n_jobs
        The number of workers: every core by default.
    **location
        ``lat``, ``lon``, ``coords``, ``locations``, ``on``, ``unit`` and ``time``; by default those
        of the fit's spatial standard errors.

    Returns
    -------
    Calibration
        Each method's size and power.

    Examples
    --------
    >>> fit = pf.feols("y ~ x + c", towns)
    >>> found = gv.calibrate(
    ...     fit, "x", methods=["hc1"], range=600, structure=0.9, draws=200, seed=1, n_jobs=1
    ... )
    >>> found.table[["method", "rejection", "mc_error"]].round(2)
      method  rejection  mc_error
    0    hc1       0.24      0.03
    """
    design = design_of(fit, data)
    require_supported(design, "calibrate")
    where, column = locations_for(design, location, fit, "calibrate"), design.index_of(term)
    draws, seed = count("draws", draws, 2, 1_000_000), random_seed(seed)
    usual = usual_settings(where, {"outcomes": outcomes}, brief=True)
    chosen = list(usual) if methods is None else read_settings(methods)
    require_spatial("calibrate", fit, *(setting.method for setting in chosen))
    given = {"range": range, "structure": structure, "smoothness": smoothness}
    given["autocorrelation"] = autocorrelation
    if design.further:
        raise GeovcovError("calibrate needs a model with a single index.")
    assumed: MaternErrors | BlockErrors
    if choice("errors", errors, ("matern", "blocks")) == "matern":
        report_undrawn_clusters(design, where, "calibrate")
        assumed = matern_errors(design, where, **given)
    elif any(value is not None for value in given.values()):
        raise GeovcovError("errors='blocks' takes no Matérn parameters. Leave them out.")
    else:
        assumed = block_errors(design, where, outcomes, block_threshold)
    true_se = np.sqrt(assumed.variance(design.influence[:, column]))
    effect = _DETECTABLE * true_se if effect is None else number("effect", effect)

    task = partial(_simulate, design, where, term, chosen, assumed, seed)
    results = run_tasks(task, batches(draws, _DRAWS_AT_ONCE), n_jobs, "processes", "Calibrating")
    se, lower, upper = (
        pd.DataFrame(part) for part in np.concatenate([r[0] for r in results], axis=1)
    )
    usable = se.notna()
    rejection = ((lower > 0) | (upper < 0)).sum() / usable.sum()
    table = {
        "method": [method.name for method in chosen],
        "setting": [method.words for method in chosen],
        "rejection": rejection,
        "mc_error": np.sqrt(rejection * (1 - rejection) / usable.sum()),
        "se_ratio": se.mean() / true_se,
        "power": ((lower + effect > 0) | (upper + effect < 0)).sum() / usable.sum(),
        "draws": usable.sum(),
        "note": [
            next(filter(None, notes), "") for notes in zip(*(r[1] for r in results), strict=True)
        ],
    }
    closing = (
        f"Errors: {assumed.description}. The figures rest on these assumed errors, which favour "
        f"the method that shares their model. Power is at a coefficient of {effect:.4g}, and "
        f"means little for a method that rejects too often. Seed {seed}."
    )
    details = {"errors": assumed.description, "true_se": float(true_se), "effect": float(effect)}
    title = f"Size and power of 5% tests on {term}, in {draws:,} draws"
    details |= {"draws": draws, "seed": seed}
    ran = tuple(method.title for method, used in zip(chosen, usable.sum(), strict=True) if used)
    return Calibration(title, pd.DataFrame(table), closing, details, _titles=ran)


def _simulate(
    design: Design,
    where: Where,
    term: str,
    methods: list[Setting],
    assumed: MaternErrors | BlockErrors,
    seed: int,
    batch: tuple[int, int],
) -> tuple[Array, list[str]]:
    """(se, lower, upper) × draws × methods, and for each method why a draw was of no use."""
    errors = assumed.draw(np.random.default_rng([seed, batch[0]]), batch[1])
    found, reasons = np.full((batch[1], len(methods), 3), np.nan), [""] * len(methods)
    for row, error in zip(found, errors.T, strict=True):
        drawn = with_errors(design, [error])
        for place, method in enumerate(methods):
            with WarningLog(catch=True) as notes, reusing_spectra():
                # The first stage, and what the design hides, are the same in every draw.
                answer = method.infer(drawn, where, check_design=False)
                row[place] = answer.table.loc[term, ["se", "lower", "upper"]]
            if np.isnan(row[place, 0]):
                reasons[place] = reasons[place] or " ".join(notes)
            else:
                reasons[place] = reasons[place] or " ".join(n for n in notes if "no effect" in n)
    return found.transpose(2, 0, 1), reasons
