"""A method with its options, as a study or a table lists them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.core.method import Method
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, listing
from geovcov.estimators.shared.baselines import BASELINES, CLASSICAL
from geovcov.pipeline import registry
from geovcov.pipeline.run import run_method


@dataclass(frozen=True)
class Setting:
    """Its options are checked. It carries its declaration, so that a worker process has it too."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    method: Method | None = None
    """None for a procedure that the caller runs itself."""

    @classmethod
    def of(cls, name: str, options: Mapping[str, Any]) -> Setting:
        method = BASELINES.get(name) or registry.find(name)
        return cls(name, method.checked(options), method)

    @property
    def words(self) -> str:
        short: dict[str, Any] = {k: v for k, v in self.options.items() if np.isscalar(v)}
        if isinstance(clusters := self.options.get("cluster"), list):
            short["cluster"] = listing(clusters, 3).replace(", ", " + ")
        return ", ".join(f"{k}={v:g}" if type(v) is float else f"{k}={v}" for k, v in short.items())

    @property
    def title(self) -> str:
        """For `cite`. A procedure has only its name."""
        return self.method.title_with(self.options) if self.method else self.name

    def infer(self, design: Design, where: Where, *, check_design: bool = True) -> Inference:
        assert self.method is not None
        run = partial(run_method, design, self.method, self.options, check_design=check_design)
        return where.with_optional_panel(run)


def method_named(vcov: Any) -> Method:
    """One of ours, or of the hosts' plain ones. A front end may pass its own declaration."""
    if isinstance(vcov, Method):
        return vcov
    plain = {"iid": CLASSICAL} | dict.fromkeys(("hetero", "HC1"), BASELINES["hc1"]) | BASELINES
    return plain[vcov] if isinstance(vcov, str) and vcov in plain else registry.find(vcov)


def read_settings(methods: Any, procedures: tuple[str, ...] = ()) -> list[Setting]:
    """From names, (name, options) pairs, or a dict of options by name. A misspelling stops all."""
    items = list(methods.items()) if isinstance(methods, Mapping) else methods
    found = []
    for item in [items] if isinstance(items, str) else items:
        pair = (item, {}) if isinstance(item, str) else tuple(item)
        if len(pair) != 2 or not isinstance(pair[1], Mapping):
            raise GeovcovError(
                f"{item!r} is no method. Give names, or pairs like ('conley', {{'cutoff': 100}})."
            )
        name, options = "hc1" if pair[0] == "HC1" else str(pair[0]), dict(pair[1])
        found.append(Setting(name, options) if name in procedures else Setting.of(name, options))
    if not found:
        raise GeovcovError("methods= is empty. Name at least one, or leave it out.")
    return found


def usual_settings(where: Where, offered: Mapping[str, Any], *, brief: bool) -> Iterator[Setting]:
    """Those that the methods declare for `compare` or, if `brief`, for `calibrate`.

    `offered` has the study's own options that a method may require.
    """
    for method in [*BASELINES.values(), *registry.every_method()]:
        grid = method.calibrate if brief and method.calibrate is not None else method.compare
        required = [option.name for option in method.options if option.required]
        required += ["outcomes"] if method.needs.get("outcomes") else []
        for own in grid(where) if callable(grid) else grid:
            options = {name: offered.get(name) for name in required} | dict(own)
            if all(options[name] is not None for name in required):
                yield Setting(method.name, method.checked(options), method)
