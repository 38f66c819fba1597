"""p-values that allow for testing one term in many fits.

References
----------
Holm, *A Simple Sequentially Rejective Multiple Test Procedure*. Romano and Wolf, *Stepwise Multiple
Testing as Formalized Data Snooping*.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.distributions import pseudo_t, shrunk
from geovcov.core.inference import Inference, Text
from geovcov.errors import GeovcovError, WarningLog, listing, warn
from geovcov.procedures.own_method import own_inference
from geovcov.procedures.quantities.across_fits import joint_covariance
from geovcov.procedures.quantities.expressions import term_named
from geovcov.procedures.results import Result
from geovcov.utils.arrays import Array
from geovcov.utils.options import count, names
from geovcov.utils.workers import batches


@dataclass(frozen=True, eq=False, repr=False)
class MultipleTests(Result):
    """What `multiple_tests` returns: p-values that bound the chance of rejecting any true null.

    Attributes
    ----------
    table
        For each fit, the ``estimate``, its own ``p``, and ``holm`` and ``romano_wolf``.
    correlation
        That of the estimates, as it was used.
    """

    _table: pd.DataFrame
    correlation: pd.DataFrame
    terms: tuple[str, ...]
    label: str
    warnings: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        return self._table.copy()

    def summary(self) -> str:
        """The table, and where the correlation came from."""
        title = f"{len(self.terms)} tests of {listing(dict.fromkeys(self.terms))}\n{self.label}\n"
        table = self._table.to_string(float_format="{:.4g}".format)
        return Text("\n".join([title, table, *(f"Warning: {one}" for one in self.warnings)]))


def multiple_tests(fits: Any, term: Any, *, draws: int = 100_000, seed: int = 0) -> MultipleTests:
    """Adjust a term's p-values for testing it in several regressions, as on many outcomes.

    The adjustments are Holm's and Romano and Wolf's. The samples may differ.

    Parameters
    ----------
    fits
        A list of fits or of results of `infer`, a dict that names them, or pyfixest's multiple
        estimation. They must share a method.
    term
        Its name, or a list with one for each fit.
    draws
        The number of normal vectors, with the estimates' correlation, for Romano and Wolf's.
    seed
        For the random numbers.

    Returns
    -------
    MultipleTests
        Give it to `esttab` as ``also=`` to show the adjusted p-values in a table.

    Examples
    --------
    >>> fits = {outcome: gv.fit(f"{outcome} ~ x", towns) for outcome in ("y", "c", "z")}
    >>> gv.multiple_tests(fits, "x").table.round(2)
       estimate     p  holm  romano_wolf
    y      0.55  0.00  0.00         0.00
    c     -0.07  0.49  0.49         0.49
    z      0.15  0.21  0.42         0.38
    """
    draws, seed = count("draws", draws, 100, 1e7), count("seed", seed, 0)
    results = _named_results(fits)
    given = [term] * len(results) if isinstance(term, str) else names("term", term)
    if len(given) != len(results):
        raise GeovcovError(f"term= has {len(given)} names for {len(results)} fits. Give one each.")
    each = list(results.values())
    terms = [term_named(name, list(one.table.index)) for name, one in zip(given, each, strict=True)]
    rows = [one.table.loc[name, ["estimate", "p"]] for name, one in zip(terms, each, strict=True)]
    table = pd.DataFrame(rows).set_axis(list(results))
    if len(lacking := table.index[table.p.isna()]):
        raise GeovcovError(f"{listing(lacking)}: the term has no p-value. Leave those fits out.")
    p = table.p.to_numpy()
    table["holm"] = table["romano_wolf"] = _holm(p)
    correlation, label = np.full((len(p), len(p)), np.nan), "Holm's adjustment alone"
    with WarningLog(replay=True) as log:
        if (joint := joint_covariance(each, terms)) is not None:
            correlation = _correlation(joint.matrix, np.array(list(map(_df, each, terms))))
            table["romano_wolf"] = _step_down(p, correlation, draws, seed)
            label = f"Romano and Wolf's step-down, seed {seed}; correlation from {joint.source}"
    between = pd.DataFrame(correlation, table.index, table.index)
    return MultipleTests(table, between, tuple(terms), label, tuple(log))


def _named_results(fits: Any) -> dict[str, Inference]:
    fits = fits.to_list() if hasattr(fits, "all_fitted_models") else fits
    if not isinstance(fits, Mapping | list | tuple) or not fits:
        raise GeovcovError("multiple_tests takes a list of fits, or a dict that names them.")
    if isinstance(fits, Mapping):
        return {name: own_inference(fit) for name, fit in fits.items()}
    each = list(map(own_inference, fits))
    outcomes = [one.model.outcome for one in each]
    if len(set(outcomes)) < len(each):
        outcomes = [f"({place}) {name}" for place, name in enumerate(outcomes, 1)]
    return dict(zip(outcomes, each, strict=True))


def _df(found: Inference, term: str) -> float:
    """Conley's t table has n − K, but its matrix is as noisy as the check of the design found."""
    return max(min(found.degrees_of_freedom[term], found.details.get("effective_df", np.inf)), 1.0)


def _correlation(covariance: Array, df: Array) -> Array:
    errors = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(
        shrunk((covariance / errors / errors[:, None]).clip(-1, 1), df)
    )
    if values[0] < -1e-8:
        warn("The estimates' correlation matrix had negative eigenvalues, which were set to zero.")
    root = vectors * np.sqrt(values.clip(0))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def _holm(p: Array) -> Array:
    order = np.argsort(p, kind="stable")
    adjusted = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return adjusted.clip(max=1)[np.argsort(order)]


def _step_down(p: Array, correlation: Array, draws: int, seed: int) -> Array:
    """The chance that the largest |z|, over this test and all weaker ones, exceeds this test's.

    Each statistic is the normal one that has the fit's own p-value, so each keeps its own degrees
    of freedom. The answer lies between that p-value and Holm's, and is held there.
    """
    order, rng = np.argsort(p, kind="stable"), np.random.default_rng(seed)
    values, vectors = np.linalg.eigh(correlation[np.ix_(order, order)])
    root, observed = vectors * np.sqrt(values.clip(0)) @ vectors.T, pseudo_t(p[order])
    beyond = np.ones(len(p))
    for _, size in batches(draws, 10_000):
        z = np.abs(rng.standard_normal((size, len(p))) @ root)
        beyond += (np.maximum.accumulate(z[:, ::-1], axis=1)[:, ::-1] >= observed).sum(axis=0)
    adjusted = np.clip(beyond / (draws + 1), p[order], p[order] * np.arange(len(p), 0, -1))
    return np.maximum.accumulate(adjusted)[np.argsort(order)]
