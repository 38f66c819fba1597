"""From a host's fit to its Inference."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import geovcov
from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.core.method import Method
from geovcov.errors import WarningLog, warn
from geovcov.pipeline.run import run_method

_FACTOR = "small_sample"


class SmallSampleSetting(NamedTuple):
    """One of a host's small-sample settings that the user has touched."""

    words: str
    factor: bool | None = None
    """Whether it asks for n/(n−K), if that is what it is about."""


def infer_from_host(
    read: Callable[[], Design],
    method: Method,
    options: Mapping[str, Any],
    settings: tuple[SmallSampleSetting, ...] = (),
) -> tuple[Design, Inference]:
    """What is warned of while the fit is read stays on the Inference too."""
    with WarningLog() as log:
        design, options = read(), _with_settings(method, options, settings)
    with log.attached():
        return design, run_method(design, method, options)


def randomize_method(fit: Any, term: Any, **options: Any) -> Any:
    """Test a term against spatial noise. See `geovcov.randomize`."""
    return geovcov.randomize(fit, term, **options)


def has_factor(method: Method) -> bool:
    return _FACTOR in method.accepted


def _with_settings(
    method: Method, options: Mapping[str, Any], settings: tuple[SmallSampleSetting, ...]
) -> dict[str, Any]:
    options = dict(options)
    for words, factor in settings:
        if factor is None or not has_factor(method):
            warn(f"{words} had no effect: {method.name} has its own rule for small samples.")
        elif options.get(_FACTOR) in (None, factor):
            options[_FACTOR] = factor
        else:
            warn(f"{words} had no effect: {_FACTOR}={options[_FACTOR]} overrules it.")
    return options
