"""The same moments for an estimator that has no kernel, by running it on noise."""

import time
from collections.abc import Callable

import numpy as np

from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.core.pair_kernel import VarianceMoments
from geovcov.errors import WarningLog
from geovcov.models.derived import score_components, with_errors
from geovcov.utils.arrays import Array, Mask

_FEWEST_DRAWS, _MOST_DRAWS, _MOST_NUMBERS = 8, 200, 2_000_000
_PRECISION, _MOST_SECONDS = 0.025, 10


def simulate(
    design: Design, estimate: Callable[[Design], Inference], wanted: Mask, *, patient: bool
) -> VarianceMoments | None:
    """None if the estimator ignores the errors that it is given or, unless `patient`, is slow.

    It stops early if the variance has so many degrees of freedom that a few draws settle it.
    """
    rng, parts = np.random.default_rng(0), score_components(design)
    truth = np.sum([(part.influence**2).sum(axis=0) for part in parts], axis=0).clip(1e-300)
    errors = rng.standard_normal((len(parts), design.nobs))

    def ratio(errors: Array) -> Array:
        with WarningLog():
            return np.diag(estimate(with_errors(design, list(errors))).raw_vcov) / truth

    draws = np.clip(_MOST_NUMBERS // design.nobs, _FEWEST_DRAWS, _MOST_DRAWS)
    state = np.random.get_state()  # noqa: NPY002  # a bootstrap may draw from the user's stream
    try:
        ratios, start = [ratio(errors)], time.thread_time()
        # Any estimator of a variance scales so, unless it reads the data in some other way.
        scales = np.isclose(ratio(10 * errors), 100 * ratios[0], rtol=0.5, atol=1e-9)[wanted].any()
        if not scales or (not patient and draws * (time.thread_time() - start) > _MOST_SECONDS):
            return None
        while len(ratios) < draws:
            ratios.append(ratio(rng.standard_normal(errors.shape)))
            error = np.std(ratios, axis=0)[wanted] / np.sqrt(len(ratios))
            if len(ratios) >= _FEWEST_DRAWS and not (error > _PRECISION).any():
                break
    except Exception:  # it may need what noise lacks, such as a GLM's outcome
        return None
    finally:
        np.random.set_state(state)  # noqa: NPY002
    mean, variance = np.mean(ratios, axis=0), np.var(ratios, axis=0, ddof=1)
    df = np.minimum(2 * mean**2 / variance.clip(1e-300), design.residual_df)
    return VarianceMoments(np.maximum(mean, 0.0), df, sampled=True)
