"""A job's data, from the rows that Stata marked to the Design."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sfi import Data

from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.data.locations import PANEL, Where
from geovcov.errors import GeovcovError, WarningLog, warn
from geovcov.pipeline import registry
from geovcov.pipeline.run import run_method
from geovcov.utils.arrays import Mask
from geovcov_stata import (
    fitting,
    last_estimates,
    location,
    memory,
    options,
    overlooked,
    sample,
    times,
)
from geovcov_stata.job import STUDIES, Job
from geovcov_stata.location import Group, Location
from geovcov_stata.naming import named_terms
from geovcov_stata.output import say
from geovcov_stata.vce import Vce


@dataclass
class Workspace:
    job: Job
    marker: str
    weights: str | None
    operated: dict[str, str] = field(default_factory=dict)
    """Each expression with a time-series operator, and the variable that holds its values."""
    settled: bool = False
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)

    def lacking(self) -> list[str]:
        """The expressions that Stata has still to evaluate."""
        sources = dict.fromkeys(p.source for p in self.job.model.pieces if p.operators)
        return [source for source in sources if source not in self.operated]

    def settle(self) -> None:
        """Unmark the first lot of rows that cannot be used. The sample is settled if none is."""
        self._read()
        for rows, reason in self._unusable():
            if not rows.any():
                continue
            lot = sample.counted(self.frame, rows, reason)
            if self.job.follows:
                raise GeovcovError(
                    f"The estimation sample has {lot}. Fill them in, or estimate the model again "
                    "without them."
                )
            warn(f"Dropped {lot}.")
            Data.store(self.marker, (self.frame.index[rows] - 1).tolist(), [0] * int(rows.sum()))
            return
        self.settled = True

    def _read(self) -> None:
        job, rows = self.job, memory.marked(self.marker)
        if job.follows and not len(rows):
            raise GeovcovError("e(sample) marks no observation. Estimate the model again.")
        if self.frame.empty:
            plain = [piece.variable for piece in job.model.pieces if not piece.operators]
            numeric = [*plain, *filter(None, [job.model.offset, job.model.exposure])]
            numeric += [slope.variable for slope in job.model.slopes]
            if absent := sorted(set(numeric) - set(memory.variables())):
                raise GeovcovError(f"There is no variable {absent[0]}. Estimate the model again.")
            named = [*numeric, *job.model.absorbed, *self._named(), *self._coordinates()]
            frame = memory.read([*named, *self.operated.values()], rows)
            if text := [name for name in numeric if frame[name].dtype.kind != "f"]:
                raise GeovcovError(
                    f"{text[0]} holds text. Make it numeric with destring or encode."
                )
            self.frame = frame.rename(columns={column: s for s, column in self.operated.items()})
        self.frame = self.frame.loc[rows + 1]
        if self.frame.empty:
            raise GeovcovError("No observation is left. Check absorb() and the missing values.")

    def _named(self) -> list[str]:
        job = self.job
        if job.vce is not None and job.vce.method.name in registry.registered:
            return memory.own_variables()  # the user's own method may look at any
        sets = [location.values(self._groups(job.location)), job.study_options]
        if job.vce is not None and job.task != "randomize":
            sets.append(job.vce.values)
        if job.task == "compare" and job.vce is not None:
            sets.append(location.values(self._groups(Location.posted())))
        if job.follows:
            sets.append({"earlier": last_estimates.cluster_names()})
        return [name for values in sets for name in options.variables_in(values)]

    def _coordinates(self) -> list[str]:
        """Those that go by their names, if the job needs some and is not told which."""
        job, given = self.job, self.job.location.place.typed.keys()
        told = given >= {"lat", "lon"} or given & {"coords", "locations"}
        needed = job.vce is None or job.needs_map or job.vce.uses_place
        return location.coordinate_names() if needed and not told else []

    def _groups(self, where: Location) -> list[Group]:
        vce = self.job.vce
        if vce is None or self.job.needs_map:
            return where.in_use(sites=True, panel=True)
        return where.in_use(sites=vce.uses_place, panel=vce.uses_panel)

    def _unusable(self) -> Iterator[tuple[Mask, str]]:
        job, frame, model = self.job, self.frame, self.job.model
        vce = None if job.task in (*STUDIES, "unit_root") else job.vce
        where = location.values(self._groups(job.location))
        needed = [piece.source for piece in model.pieces] + model.absorbed
        needed += filter(None, [model.offset, model.exposure])
        if vce is not None:
            named = vce.clusters + vce.members
            named += [where[k] for k in PANEL if k in where and vce.uses_panel]
            needed += [part for name in named for part in name.split("^")]
        for name in dict.fromkeys(needed):
            yield frame[name].isna().to_numpy(), f"with {name} missing"
        if job.task == "unit_root" or (vce is not None and vce.needs_sites):
            yield location.without_coordinates(frame, where)
        if not job.follows:
            yield from sample.uninformative(model, frame)

    def design(self) -> Design:
        job, frame = self.job, self.frame
        rows = frame.index.to_numpy() - 1
        if not self.settled or not np.array_equal(memory.marked(self.marker), rows):
            raise GeovcovError("The sample was not settled. Install the Stata files again.")
        weights = None
        if self.weights is not None:
            weights = memory.read([self.weights], rows)[self.weights].to_numpy()
        design = fitting.estimate(
            job.model, frame, weights, self._data(frame), screened=job.follows
        )
        if job.follows:
            last_estimates.confirm(job.model, design)
        if job.follows and (job.vce is None or job.vce.heeds_earlier_clusters):
            design = replace(design, clusters=last_estimates.clusters(frame))
        return self._with_unnamed(design)

    def _data(self, frame: pd.DataFrame) -> pd.DataFrame:
        """What a method may look into."""
        if (vce := self.job.vce) is not None and vce.members:
            frame = frame.assign(**memory.decoded(frame[list(dict.fromkeys(vce.members))]))
        return times.dated(frame[[name for name in memory.variables() if name in frame]])

    def _with_unnamed(self, design: Design) -> Design:
        """With the variables by which Python would read the rows, and those that it may warn of."""
        job, vce = self.job, self.job.vce
        if job.task in (*STUDIES, "unit_root") or vce is None:
            advises = job.task == "compare" and "methods" not in job.study_options
        else:
            advises = vce.method.advises_on_groups(vce.resolved)
            if vce.members:
                return self._with(design, overlooked.twins_of(self.frame[vce.members]))
            if not (vce.needs_sites or job.needs_map):
                return design
        with WarningLog(catch=True):  # the task itself will say what is wrong
            design = self._with(design, overlooked.within_sites(*self._located(design)))
            if advises:
                design = self._with(design, overlooked.groupings(*self._located(design)))
        return design

    def _with(self, design: Design, names: list[str]) -> Design:
        if not (new := [name for name in names if name not in self.frame]):
            return design
        self.frame = self.frame.join(memory.read(new, self.frame.index.to_numpy() - 1))
        return replace(design, data=self._data(self.frame))

    def _located(self, design: Design) -> tuple[Design, Where]:
        design, located = self.placed(design, self.used(), quietly=True)
        return design, Where.of(design.rows, located)

    def used(self) -> list[Group]:
        """The location options that apply to this job and sample."""
        groups = self._groups(self.job.location)
        return [group for group in groups if not self._is_cross_section(group)]

    def placed(
        self, design: Design, groups: list[Group], *, quietly: bool = False
    ) -> tuple[Design, dict[str, Any]]:
        """The design with xtset's periods, and the location options for Python."""
        where, notes = location.values(groups), [group.note for group in groups]
        time = where.get("time")
        if time == location.xtset_time() and (delta := times.xtset_delta()) != 1:
            where["time"] = f"{time}/{delta:.12g}"
            data = times.with_periods(design.data, where["time"], self.frame[time], delta)
            design = replace(design, data=data)
            notes.append(f"A period is {delta:.12g} units of {time}, as xtset has it.")
        for note in () if quietly else filter(None, notes):
            say(f"Note: {note}")
        return design, where

    def infer(
        self, design: Design, vce: Vce, groups: list[Group], *, quietly: bool = False
    ) -> Inference:
        design, located = self.placed(design, groups, quietly=quietly)
        own = {option.name for option in vce.method.options if option.kind == "term"} & set(
            vce.values
        )
        terms = {name: named_terms(design, vce.values[name], several=False)[0] for name in own}
        return run_method(design, vce.method, vce.method.checked(vce.values | terms | located))

    def inference(self, design: Design) -> Inference:
        """The job's own."""
        assert self.job.vce is not None
        found = self.infer(design, self.job.vce, self.used())
        if self.job.repeats:
            last_estimates.confirm_errors(found)
        return found

    def _is_cross_section(self, group: Group) -> bool:
        """A sample with one row for each of xtset's units, or one period, is no panel."""
        if not group.note or "unit" not in group.typed:
            return False
        unit, time = (self.frame[group.typed[name]] for name in PANEL)
        return bool(unit.is_unique or time.nunique() == 1)
