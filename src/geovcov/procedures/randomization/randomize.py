"""Would spatial noise have explained this outcome just as well?

References
----------
Kelly, *Persistence, Randomization, and Spatial Noise*.
"""

from typing import Any

from geovcov.data.movers import report_undeclared_movers
from geovcov.errors import GeovcovError, WarningLog, warn
from geovcov.hosts.bridge import design_of
from geovcov.models.infer_panel import with_panel
from geovcov.pipeline.own_clusters import report_undrawn_clusters
from geovcov.pipeline.validate import locations_for, require_spatial, require_supported
from geovcov.procedures.randomization.result import Randomization, Side
from geovcov.procedures.randomization.statistics import RobustWald, tests_of
from geovcov.procedures.randomization.surrogates import MaternNoise, Permutations, fit_noise
from geovcov.utils.options import choice, count, names, number, random_seed
from geovcov.utils.progress import clocked
from geovcov.utils.threads import single_blas

MOST_DRAWS = 10_000_000


@clocked("Randomizing")
def randomize(
    fit: Any,
    term: Any,
    data: Any = None,
    *,
    draws: int = 10_000,
    seed: int | None = None,
    side: str | None = None,
    trend: int = 2,
    assignment: Any = None,
    range: float | str | None = None,
    structure: float | None = None,
    approx: str = "auto",
    n_jobs: int | None = None,
    **location: Any,
) -> Randomization:
    """Test whether spatial noise would have explained the outcome as well as a regressor does.

    It replaces the regressor, and then the outcome, by noise with the same spatial pattern, and
    counts how often the t statistic is as extreme as the real one.

    Parameters
    ----------
    fit
        A fitted model, under any standard errors.
    term
        The coefficient's name, or a list of names for a joint test.
    data
        The frame that the model was fitted on, if the fit does not keep it.
    draws
        The number of draws for each side.
    seed
        For the random numbers. Without one, ``details["seed"]`` has the one that was used.
    side
        ``"x"`` redraws only the regressor, and ``"y"`` only the outcome. Both by default.
    trend
        The degree, 0 to 2, of the trend in the coordinates that every draw keeps.
    assignment
        A column of clusters among which to permute the treatment, in place of drawing noise.
    range
        Fixes the noise's range: the distance at which correlation has fallen to about 0.14.
    structure
        Fixes the spatial share of its variance.
    approx
        Exact or approximate algebra, as for the method `matern`.
    n_jobs
        The number of workers: every core by default.
    **location
        ``lat``, ``lon``, ``coords``, ``locations``, ``on``, ``unit`` and ``time``; by default those
        of the fit's spatial standard errors.

    Returns
    -------
    Randomization
        Its `p` is the one to report.

    Examples
    --------
    >>> fit = pf.feols("y ~ x + c", towns)
    >>> gv.randomize(fit, "x", draws=999, seed=1).p < 0.05
    True
    >>> gv.randomize(fit, "c", draws=999, seed=1).p < 0.05
    False
    """
    require_spatial("randomize", fit)
    design = design_of(fit, data)
    require_supported(design, "randomize")
    # GMM and LIML have the reduced form of two stages, and a GLM is tested by its score.
    regression = design.is_regression or design.instruments is not None
    single = (design.is_linear or design.curvature is not None) and not design.further
    if not (regression and single) or "refits" in design.refusals:
        raise GeovcovError(
            "randomize cannot be used with this model: it redraws the columns of a regression or "
            "a GLM, and this is neither. Declare any weights or instruments, or use gv.infer."
        )
    where = locations_for(design, location, fit, "randomize")
    terms = list(dict.fromkeys(names("term", term)))
    draws, seed = count("draws", draws, 19, MOST_DRAWS), random_seed(seed)
    choice("side", side, (None, "both", "x", "y"))
    choice("trend", trend, (0, 1, 2))
    structure = None if structure is None else number("structure", structure, 0, 1)
    if not terms:
        raise GeovcovError("randomize needs a term to test.")
    if assignment is not None and (side == "y" or range is not None or structure is not None):
        raise GeovcovError("assignment= permutes the regressor: it takes no noise or side='y'.")

    with WarningLog() as warned:
        where, panel_notes = with_panel(design, where) if assignment is None else (where, ())
        if assignment is None:
            report_undrawn_clusters(design, where, "randomize")

    def source(test: RobustWald) -> MaternNoise | Permutations:
        if assignment is not None:
            return Permutations.of(test, where, assignment)
        if where.unit is None:
            report_undeclared_movers(where.sites, design.effects, design.data.index)
        return fit_noise(test, where, trend, range, structure, approx)

    wanted = "x" if assignment is not None else side if side in ("x", "y") else "xy"
    with single_blas():
        tests, headline = tests_of(design, terms, wanted)
        with warned:
            # A stage and the reduced form redraw the same variables, net of the same controls.
            sources = {side: source(tests.get(f"reduced_{side}") or tests[side]) for side in wanted}
            if not headline:
                warn(
                    f"p is missing: with several endogenous terms, redrawing the instruments tests "
                    f"only the first stage of {terms[0]}, which is p_x. Test all of them jointly, "
                    "or use side='y'."
                )
        warned.replay()
        sides = {
            name: Side.run(name, test, sources[name[-1]], draws, seed, n_jobs)
            for name, test in tests.items()
        }
    notes = (*where.notes, *panel_notes, *(f"Warning: {message}" for message in warned))
    estimates = tuple(float(design.estimates[design.index_of(name)]) for name in terms)
    fields = [field for one in sources.values() for field in getattr(one, "fields", ())]
    fixed = {"range": range, "spatial share": structure}
    facts = {
        "trend": trend,
        "score": design.curvature is not None,
        "effects": any(field.net_of_effects for field in fields),
        "fixed": [name for name, value in fixed.items() if value is not None],
    }
    return Randomization(
        tuple(terms), sides, tuple(headline), seed, n_jobs, notes, estimates, facts
    )
