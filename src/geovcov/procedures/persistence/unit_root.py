"""Tests of a spatial unit root, and of weak correlation.

References
----------
Müller and Watson, *Spatial Unit Roots and Spurious Regression*.
"""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.data.coordinates import rows_without_coordinates
from geovcov.data.locations import PLACE, Where, check_location_names
from geovcov.data.rows import Rows
from geovcov.errors import GeovcovError, WarningLog, listing, warn
from geovcov.hosts.bridge import design_of, is_fit
from geovcov.pipeline.validate import locations_for, require_supported
from geovcov.procedures.persistence.ratios import (
    AIMED_POWER,
    PointOptimalTest,
    stationarity_test,
    unit_root_test,
)
from geovcov.procedures.persistence.result import UnitRoot, UnitRootOptions
from geovcov.procedures.persistence.spectrum import EXACT_SITES, Spectrum
from geovcov.procedures.site_means import SiteControls, report_averaging, site_means
from geovcov.regression.fixed_effects import Absorber, Slope
from geovcov.spatial.ordering import coarse_to_fine
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.cache import fingerprint, geometry
from geovcov.utils.frames import as_frame
from geovcov.utils.options import count, number
from geovcov.utils.progress import clocked
from geovcov.utils.threads import single_blas

MOST_SITES = 30_000
_FREQUENCIES = 15
_ALPHA = 0.10


@clocked("Testing for a unit root")
def unit_root(
    source: Any,
    /,
    variable: Any = None,
    data: Any = None,
    *,
    q: int = _FREQUENCIES,
    alpha: float = _ALPHA,
    level: float = 0.95,
    draws: int = 10_000,
    seed: int = 0,
    n_jobs: int | None = None,
    **location: Any,
) -> UnitRoot:
    """Test whether a variable, or a fit's errors, has a spatial unit root.

    Such a variable drifts across the whole map, as a random walk does over time, and a regression
    on it can be spurious under any standard errors. One test has the unit root as its null, and the
    other weak correlation.

    Parameters
    ----------
    source
        A frame, a file or a fitted model.
    variable
        The column to test. With a fit, it is tested on the fit's rows; leave it out to test the
        fit's errors.
    data
        The frame that the model was fitted on, if the fit does not keep it.
    q
        How many of the slowest patterns on the map the tests use.
    alpha
        The size of the tests behind the verdict.
    level
        That of the half-life's interval.
    draws
        The number of simulations for that interval.
    seed
        For the random numbers.
    n_jobs
        The number of workers.
    **location
        ``lat``, ``lon``, ``coords``, ``locations``, ``on``, ``unit`` and ``time``; by default those
        of the fit's spatial standard errors.

    Returns
    -------
    UnitRoot
        Both p-values and a verdict. For a fit, act on ``outcome.verdict``.

    Examples
    --------
    >>> gv.unit_root(towns, "y").verdict
    'stationary'
    >>> gv.unit_root(towns.assign(y=towns.y + towns.lon), "y").verdict
    'unit root'
    """
    options = UnitRootOptions(
        count("q", q, 2, 60),
        number("alpha", alpha, 0, 1, strict=True),
        number("level", level, 0, 1, strict=True),
        count("draws", draws, 100, 1e7),
        count("seed", seed, 0),
        n_jobs,
    )
    notes = []
    with WarningLog(replay=True) as warned:
        if is_fit(source):
            design = design_of(source, data)
            where = locations_for(design, location, source, "unit_root")
            notes = ["The tests do not use the weights."] * (design.weights is not None)
        elif data is not None:
            raise GeovcovError("data= goes with a fit. For a variable, give the frame first.")
        else:
            where = _complete_rows(source, variable, location)
        if where.periods is not None and len(where.periods) > 1:
            raise GeovcovError(
                f"unit_root tests one cross-section, and these rows have {len(where.periods):,} "
                "periods. Give it the rows of one period, or the changes between two."
            )
        report_averaging(len(where.rows), len(where.sites), "unit_root")
        if variable is None:
            found = _of_errors(design, where.sites, options)
        else:
            name = variable if isinstance(variable, str) else getattr(variable, "name", None)
            name = str(name or "The variable")
            found = _tested(name, where.rows.numbers(variable, "variable"), where.sites, options)
    return replace(found, warnings=tuple(warned), _notes=(*where.notes, *found._notes, *notes))


def net_verdict(values: Array, sites: Sites, controls: Array, absorb: Absorber) -> str:
    """That of `unit_root`, with its defaults, on what these controls leave of the values."""
    options = UnitRootOptions(_FREQUENCIES, _ALPHA, level=0.95, draws=0, seed=0, n_jobs=None)
    absorbed = absorb.effects, absorb.slopes
    return _tested("The variable", values, sites, options, controls, *absorbed).verdict


def _complete_rows(source: Any, variable: Any, location: dict[str, Any]) -> Where:
    from geovcov.data.files.reader import read

    check_location_names(location, "unit_root")
    rows = Rows(as_frame(read(source) if isinstance(source, str | os.PathLike) else source))
    if variable is None:
        raise GeovcovError("Name the variable to test, as in gv.unit_root(data, 'income').")
    missing, cause = rows_without_coordinates(rows, **{k: location.get(k) for k in PLACE})
    missing = missing | np.isnan(rows.numbers(variable, "variable", allow_missing=True))
    if missing.all():
        raise GeovcovError("No row has both the variable and coordinates. Check those columns.")
    if missing.any():
        warn(
            f"{missing.sum():,} of {len(rows):,} rows lack the variable or coordinates, and were "
            f"left out (rows {listing(rows.frame.index[missing])}).{cause}"
        )
        rows = Rows(rows.frame.loc[~missing], np.flatnonzero(~missing), len(rows))
    return Where(rows, **location)


def _of_errors(design: Design, sites: Sites, options: UnitRootOptions) -> UnitRoot:
    require_supported(design, "unit_root")
    if not design.is_linear or design.outcome is None or not design.is_one_regression:
        raise GeovcovError(
            "The errors' test is for one linear regression. Test this model's outcome instead, "
            "by naming it as the variable."
        )
    if len(sites) < design.nobs and design.residual_maker.absorbs(sites.of_row):
        raise GeovcovError(
            "The fixed effects absorb the sites themselves, which leaves their errors no pattern "
            "to test. Give unit_root the rows of one period, or the changes between two."
        )
    outcome = design.net_outcome
    reduced = design.instruments is not None  # the test takes X to be exogenous
    columns = design.regressors if design.instruments is None else design.instruments
    name = f"The errors of {'the reduced form of ' * reduced}{design.outcome_name}"
    found = _tested(
        name, outcome, sites, options, columns, design.effects.values(), design.absorb.slopes
    )
    of_outcome = partial(_tested, design.outcome_name, outcome, sites, options)
    return replace(found, _of_outcome=of_outcome)


def _tested(
    name: str,
    values: Array,
    sites: Sites,
    options: UnitRootOptions,
    columns: Array | None = None,
    effects: Iterable[Codes] = (),
    slopes: Iterable[Slope] = (),
) -> UnitRoot:
    chosen, notes = np.arange(len(sites)), list[str]()
    if len(sites) > MOST_SITES:
        chosen = np.sort(coarse_to_fine(sites.points)[-MOST_SITES:])
        notes.append(f"The tests use a sample of {MOST_SITES:,} sites, fixed by their coordinates.")
    if len(chosen) > EXACT_SITES:
        notes.append("The frequencies are Nyström's approximation. The p-values stay exact.")
    places = Sites(sites.coordinates[chosen], np.arange(len(chosen)), sites.spherical)
    with single_blas(), WarningLog(replay=True) as warned:
        columns = np.empty((len(values), 0)) if columns is None else columns
        controls = SiteControls(sites, chosen, columns, effects, slopes)
        means = site_means(sites, values)
        if (free := len(places) - controls.rank) <= options.q:
            raise GeovcovError(
                f"q={options.q} must be below the number of sites less the parameters, which is "
                f"{free}. Lower q, or use fewer controls."
            )
        if np.abs(left := controls(means[chosen])).max() <= 1e-11 * np.abs(values).max():
            raise GeovcovError(f"{name}: nothing varies between the sites. Test another variable.")
        column = controls(np.cos(np.arange(len(places)) ** 2.0))
        key = ("unit root", places.key, options.q, fingerprint(column))
        spectrum, i1, i0 = geometry.get(key, lambda: _prepared(places, controls, options))
        if min(i1.power, i0.power) < AIMED_POWER:
            warn(
                f"The tests are weak here: their power is {i1.power:.3f} for the null of a unit "
                f"root and {i0.power:.3f} for that of weak correlation, where 0.5 is the aim. "
                "The p-values are valid. A larger q, or fewer fixed effects, gives more."
            )
    parts: dict[str, Any] = {"_spectrum": spectrum, "_i1": i1, "_i0": i0, "_options": options}
    z = spectrum.vectors.T @ left
    return UnitRoot(
        name=name, warnings=tuple(warned), _z=z, _sites=places, _notes=tuple(notes), **parts
    )


def _prepared(
    sites: Sites, controls: SiteControls, options: UnitRootOptions
) -> tuple[Spectrum, PointOptimalTest, PointOptimalTest]:
    spectrum = Spectrum.of(sites, controls, options.q, options.n_jobs)
    return spectrum, unit_root_test(spectrum), stationarity_test(spectrum)
