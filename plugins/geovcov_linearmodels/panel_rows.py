"""Finding a panel's rows in the user's frame, by their entity and time labels."""

from typing import Any

import pandas as pd

from geovcov.errors import GeovcovError, listing
from geovcov.hosts.toolkit import differing
from geovcov.utils.frames import as_frame


def panel_frame(data: Any, known: pd.DataFrame, formula: bool = False) -> pd.DataFrame:
    """The user's columns on the rows of `known`, from a frame by entity, with or without time."""
    known = known.loc[:, ~known.columns.duplicated()]
    names = [
        name or usual for name, usual in zip(known.index.names, ("entity", "time"), strict=True)
    ]
    index = known.index.set_names(names)
    if data is None:
        return known.set_axis(index)
    frame = pd.DataFrame(as_frame(data))
    labels = _labels(frame, names)
    wanted = index if labels.nlevels == 2 else index.get_level_values(0)
    if not labels.is_unique:
        raise GeovcovError(
            f"data= has several rows for {labels[labels.duplicated()][0]}. Give it one row for "
            f"each {names[0]}, or the panel's own index."
        )
    found = labels.get_indexer(wanted)
    if found.min() < 0:
        absent = listing(wanted[found < 0].unique(), 3)
        raise GeovcovError(
            f"data= does not match the fit: it has no row for {absent}. Pass the frame that the "
            "model was estimated on."
        )
    frame = frame.iloc[found].set_axis(index)
    if others := differing(known, frame, formula):
        raise GeovcovError(
            f"data= does not match the fit: it has other values of {listing(others)}. Pass the "
            "frame that the model was estimated on."
        )
    return frame


def _labels(frame: pd.DataFrame, names: list[str]) -> pd.Index:
    def level(name: str) -> Any:
        return frame.index.get_level_values(name) if name in frame.index.names else frame.get(name)

    entity, time = map(level, names)
    if entity is not None and time is not None:
        return pd.MultiIndex.from_arrays([entity, time])
    if frame.index.nlevels == 2:
        return frame.index
    if entity is None and isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        raise GeovcovError(
            f"data= cannot be matched to the panel: it has no {names[0]!r} among its columns or in "
            "its index. Pass the frame with the panel's index."
        )
    return frame.index if entity is None else pd.Index(entity)


def per_entity(frame: pd.DataFrame, entities: pd.Index) -> pd.DataFrame:
    """One row for each entity. A value that varies within it, beyond rounding, is missing."""
    groups, reals = frame.groupby(level=0, observed=True), frame.select_dtypes("floating")
    within = reals.groupby(level=0, observed=True)
    wobbles = (within.max() - within.min() <= (reals.max() - reals.min()) / 1000) & (
        reals % 1 > 0  # whole numbers are codes
    ).any()
    steady = (groups.nunique() <= 1) | wobbles.reindex(columns=frame.columns, fill_value=False)
    return groups.first().where(steady).reindex(entities).rename_axis(frame.index.names[0])
