"""Every read and write of the private attributes of linearmodels' models and results."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.core.fit_summary import FitSummary, labels_in
from geovcov.core.inference import Inference
from geovcov.errors import GeovcovError, WarningLog
from geovcov.hosts.toolkit import (
    Absorber,
    IndependentColumns,
    match_labelled,
    named_clusters,
    pseudo_inverse,
    require_optimum,
)
from geovcov.utils.arrays import Array, Codes, flat
from geovcov_linearmodels import transformations
from geovcov_linearmodels.panel_rows import panel_frame, per_entity
from geovcov_linearmodels.versions import HOST

PANEL_MODELS = ("PanelOLS", "PooledOLS", "FirstDifferenceOLS", "BetweenOLS", "RandomEffects")
OTHER_MODELS = ("IV2SLS", "IVLIML", "IVGMM", "AbsorbingLS")
_INFERENCE, _DATA, _OVERALL = "_geovcov_inference", "_geovcov_data", "_geovcov_overall"


def kind_of(model: Any) -> str:
    HOST.require()
    known = [
        cls.__name__ for cls in type(model).__mro__ if cls.__name__ in PANEL_MODELS + OTHER_MODELS
    ]
    if not known or "FamaMacBeth" in [cls.__name__ for cls in type(model).__mro__]:
        raise GeovcovError(
            f"geovcov has no standard errors for {type(model).__name__}. It works with the results "
            f"of {', '.join(PANEL_MODELS + OTHER_MODELS)}."
        )
    return known[0]


@HOST.reading()
def read_design(results: Any, data: Any = None) -> Design:
    if not hasattr(results, "params"):
        raise GeovcovError(f"This is a {type(results).__name__}. Pass the results of its fit().")
    kind, data = kind_of(results.model), vars(results).get(_DATA) if data is None else data
    if kind in PANEL_MODELS:
        design = _panel_design(results, kind, data)
    else:
        design = (_absorbing_design if kind == "AbsorbingLS" else _iv_design)(results, data)
    if design.instruments is None:  # the others' conditions are checked where they are known
        require_optimum(design)
    panel = getattr(getattr(results, "_deferred_cov", None), "__self__", None)
    labels = getattr(panel, "_clusters", getattr(results, "_cov_config", {}).get("clusters"))
    if labels is None or len(labels) != design.nobs:
        return design
    return replace(design, clusters=named_clusters(design.data, labels))


def _least_squares(
    results: Any, y: Array, x: pd.DataFrame, weights: Array, effects: dict[str, Any], **rest: Any
) -> Design:
    """The constant that linearmodels adds back to a model with effects is left out."""
    absorb = Absorber([pd.factorize(codes)[0] for codes in effects.values()], weights)
    regressors, root = x.to_numpy(dtype=float), np.sqrt(weights)[:, None]
    kept = np.ptp(regressors, axis=0) > 0 if effects else np.ones(x.shape[1], dtype=bool)
    if not kept.any():
        raise GeovcovError("The model has no coefficients besides its fixed effects. Add one.")
    regressors, params = regressors[:, kept], results.params[kept]
    swept = absorb(regressors)
    columns = IndependentColumns.among(root * swept, root * regressors)
    columns.report(list(map(str, params.index)))
    swept, estimates = swept[:, columns.kept], columns.folded(flat(params))
    return Design(
        names=list(params.index[columns.kept]),
        estimates=estimates,
        influence=root * pseudo_inverse(root * swept),
        residuals=absorb(y) - swept @ estimates,
        regressors=regressors[:, columns.kept],
        outcome=y,
        weights=weights if np.ptp(weights) else None,
        effects=effects,
        verified=True,
        **rest,
    )


def _panel_design(results: Any, kind: str, data: Any) -> Design:
    model = results.model
    y, x = pd.DataFrame(model.dependent.dataframe), pd.DataFrame(model.exog.dataframe)
    frame = panel_frame(data, pd.concat([y, x], axis=1), bool(model.formula))
    weights, x = flat(model.weights.values2d), x[results.params.index]
    rest: dict[str, Any] = {"outcome_name": str(y.columns[0]), "data": frame}
    rest["defaults"] = dict(zip(("unit", "time"), frame.index.names, strict=True))
    if model._original_index.is_unique:
        rest["positions"] = model._original_index.get_indexer(y.index)
        rest["input_length"] = len(model._original_index)
    effects = _panel_effects(model, frame.index)
    if kind == "FirstDifferenceOLS":
        effects = {frame.index.names[0]: frame.index.codes[0]}
    if kind in ("PanelOLS", "PooledOLS"):
        return _least_squares(results, flat(y), x, weights, effects, **rest)
    with WarningLog():  # the transformed columns are those that count
        levels = _least_squares(results, flat(y), x, weights, effects, **rest)

    if kind == "BetweenOLS":
        entities = pd.Index(model.dependent.entities)
        change = transformations.entity_means(frame.index, weights, entities)
        means, _, sums = model._prepare_between()
        reweighted = not np.array_equal(results._deferred_cov.__self__._y, means)
        weights = flat(sums) if reweighted else np.ones(len(entities))
        rest = {"data": per_entity(frame, entities)}
    elif kind == "FirstDifferenceOLS":
        periods = pd.Index(model.dependent.panel.major_axis)
        change = transformations.differences(frame.index, results._index, periods)
        weights = 1 / (abs(change) @ (1 / weights))
        rows = frame.reindex(results._index).rename_axis(frame.index.names)
        rest = {"data": rows, "defaults": levels.defaults}
    else:
        change = transformations.quasi_demeaning(frame.index, weights, results.theta["theta"])
    design = _least_squares(
        results,
        change @ flat(y),
        pd.DataFrame(change @ x.to_numpy(dtype=float)),
        weights,
        {},
        transform=lambda name: change @ levels.rows.numbers(name, "outcomes", allow_missing=True),
        **(rest | {"outcome_name": levels.outcome_name}),
    )
    if kind == "BetweenOLS":
        return design
    return replace(design, untransformed=replace(levels, influence=change.T @ design.influence))


def _panel_effects(model: Any, index: pd.Index) -> dict[str, Any]:
    flags = [getattr(model, f"{name}_effects", False) for name in ("entity", "time")]
    effects = {index.names[j]: index.codes[j] for j in (0, 1) if flags[j]}
    if getattr(model, "other_effects", False):
        effects |= {str(k): np.asarray(v) for k, v in model._other_effect_cats.dataframe.items()}
    return effects


def _rows(model: Any, data: Any, *parts: Any) -> dict[str, Any]:
    labels = model.dependent.pandas.index
    known = pd.concat(
        [part.pandas.set_axis(range(len(labels))) for part in parts if part.cols], axis=1
    )
    kept, formula = ~np.asarray(model._drop_locs), getattr(model, "formula", None)
    rows = match_labelled(data, known.set_axis(labels), kept, formula)
    return rows.fields | {"outcome_name": str(model.dependent.cols[0])}


def _absorbing_design(results: Any, data: Any) -> Design:
    model = results.model
    if model._interaction_list or model._absorb_inter.cont.shape[1]:
        raise GeovcovError(
            "geovcov cannot use an AbsorbingLS that absorbs continuous variables or interactions. "
            "Move those to exog, and give the absorbed effects the dtype 'category'."
        )
    effects = {
        str(name): codes.cat.codes.to_numpy() for name, codes in model._absorb_inter.cat.items()
    }
    y, x = flat(model.dependent.ndarray), model.exog.pandas[results.params.index]
    rest = _rows(model, data, model.dependent, model.exog)
    return _least_squares(results, y, x, flat(model.weights.ndarray), effects, **rest)


def _iv_design(results: Any, data: Any) -> Design:
    model = results.model
    rest = _rows(model, data, model.dependent, model.exog, model.endog, model.instruments)
    y, weights = flat(model.dependent.ndarray), flat(model.weights.ndarray)
    x, z = (
        np.hstack([model.exog.ndarray, part.ndarray]).astype(float)
        for part in (model.endog, model.instruments)
    )
    gmm = hasattr(results, "weight_matrix")
    if not model.endog.cols and not (gmm and model.instruments.cols):  # GMM uses spare moments
        return _least_squares(results, y, pd.DataFrame(x), weights, {}, **rest)
    root = np.sqrt(weights)[:, None]
    wx, wz, span = root * x, root * z, np.linalg.qr(root * z)[0]
    used = projected = first_stage = span @ (span.T @ wx)
    if gmm:
        used = projected = wz @ (np.asarray(results.weight_matrix) @ (wz.T @ wx))
    elif results.kappa != 1:
        used = wx + results.kappa * (projected - wx)
        # An estimated kappa tends to one, so LIML's scores are those of 2SLS. A given one does not.
        projected = projected if model._kappa is None else used
    lengths = np.linalg.norm(used, axis=0)
    bread = np.linalg.inv((used / lengths).T @ wx).T
    two_stage = np.allclose(
        pseudo_inverse(first_stage).T @ (root[:, 0] * y), results.params, 1e-8, 0
    )
    design = Design(
        names=list(results.params.index),
        estimates=flat(results.params),
        influence=root * (projected / lengths) @ bread,
        residuals=y - x @ flat(results.params),
        regressors=x,
        outcome=y,
        instruments=z,
        verified=True,
        instrument_names=[*model.exog.cols, *model.instruments.cols],
        weights=weights if np.ptp(weights) else None,
        refitter=None if two_stage else _refitter(results),
        **rest,
    )
    require_optimum(design, design.residuals @ (root * used / lengths) @ bread)
    return design


def _refitter(results: Any) -> Callable[[Codes], Array]:
    """LIML and GMM in a cluster are left to linearmodels."""
    model = results.model

    def refit(rows: Codes) -> Array:
        parts = (model.dependent, model.exog, model.endog, model.instruments, model.weights)
        *given, weights = (part.ndarray[rows] if part.cols else None for part in parts)
        options, fitting = (
            {"fuller": getattr(model, "_fuller", 0), "kappa": getattr(model, "_kappa", 1)},
            {},
        )
        if hasattr(results, "weight_matrix"):
            options = {
                k: v[rows] if k == "clusters" else v for k, v in results.weight_config.items()
            }
            options["weight_type"], fitting = (
                results.weight_type,
                {"iter_limit": results.iterations},
            )
        try:
            return flat(type(model)(*given, weights=weights, **options).fit(**fitting).params)
        except ValueError:
            return np.full(len(results.params), np.nan)

    return refit


def read_summary(results: Any, level: float) -> FitSummary:
    model, bounds = results.model, results.conf_int(level)
    panel = hasattr(model.dependent, "dataframe")
    columns = {"estimate": results.params, "se": results.std_errors, "t": results.tstats}
    effects: Any = (
        _panel_effects(model, panel_frame(None, model.dependent.dataframe).index) if panel else ()
    )
    homes = {
        "r2": "rsquared",
        "r2_a": "rsquared_adj",
        "r2_within": "rsquared_within",
        "ll": "loglik",
    }
    if effects:  # what pyfixest and Stata call R² counts the effects
        homes |= {"r2": "rsquared_inclusive", "r2_within": "rsquared"}
    if hasattr(model, "_absorb_inter"):
        effects = list(model._absorb_inter.cat)
    spatial, df = inference_of(results), results.df_resid if results._debiased else np.inf
    return FitSummary(
        outcome=str((model.dependent.vars if panel else model.dependent.cols)[0]),
        nobs=int(results.nobs),
        table=pd.DataFrame(columns | {"p": results.pvalues} | dict(bounds.items())),
        vcov=results.cov,
        df=df if spatial is None else spatial.nearest_df,
        label=str(results._cov_type).lower() if spatial is None else spatial.label,
        effects=tuple(map(str, effects)),
        statistics={k: float(getattr(results, v)) for k, v in homes.items() if hasattr(results, v)},
        **labels_in(vars(results).get(_DATA)),
    )


def inference_of(results: Any) -> Inference | None:
    return getattr(results, _INFERENCE, None) if HOST.owns(results) else None


def comparable_terms(results: Any, inference: Inference) -> pd.Index:
    """Those whose estimates stayed the host's when collinear columns were dropped."""
    estimates = inference.table["estimate"]
    own = results.params.rename(str)[estimates.index]
    return estimates.index[np.isclose(estimates, own, rtol=1e-12, atol=0)]


def adopt(results: Any, inference: Inference, data: Any, overall_test: Any) -> None:
    """Results cache what they derive, so this must come before anything is read from them."""
    names = results.params.index
    shown = comparable_terms(results, inference)
    vcov = inference.vcov.loc[shown, shown].reindex(index=names, columns=names)
    p_values = inference.table["p"][shown].reindex(names).rename("pvalue")
    vars(results).update({_INFERENCE: inference, _DATA: data, "pvalues": p_values})
    results._cov_type = inference.method
    if hasattr(results, "_deferred_cov"):
        vars(results).update({"cov": vcov, _OVERALL: overall_test})
    else:
        results._cov, results._f_statistic, results._cov_config = vcov, overall_test, {}
        results._cov_estimator = inference.label  # whose text closes an IV summary


def overall_test(results: Any) -> Any:
    return vars(results)[_OVERALL]


def results_classes() -> tuple[type, type, type]:
    """The bases of panel results, of all others, and of those with a first stage."""
    from linearmodels.iv.results import _CommonIVResults, _LSModelResultsBase
    from linearmodels.panel.results import PanelResults

    return PanelResults, _LSModelResultsBase, _CommonIVResults


def compared(comparison: Any) -> dict[str, Any]:
    return comparison._results


def fitting_classes() -> list[type]:
    """Those that define a `fit`, the unsupported ones too, so that they refuse by name."""
    from linearmodels.iv import absorbing, model
    from linearmodels.panel import model as panel

    others = [model._IVLSModelBase, model.IVGMM, model.IVGMMCUE, model.IVJIVE]
    others.append(absorbing.AbsorbingLS)
    return [*(getattr(panel, name) for name in (*PANEL_MODELS, "FamaMacBeth")), *others]


def constraints(formula: Any) -> Any:
    """Chains such as ``a = b = 0``, rewritten as linearmodels rewrites them."""
    from linearmodels.shared.hypotheses import _reparse_constraint_formula

    return _reparse_constraint_formula(formula)


design, summary = read_design, read_summary
