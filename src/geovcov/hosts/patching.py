"""Patching a host: all of it, or none."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module, metadata
from typing import Any

import wrapt
from packaging.specifiers import SpecifierSet
from packaging.version import Version

from geovcov.errors import GeovcovError, warn

Function = Callable[..., Any]


class Patches:
    """Replacements that are gathered first, and made only once every seam has been found."""

    def __init__(self) -> None:
        self.planned: list[tuple[Any, str, Any]] = []

    def set(self, owner: Any, name: str, value: Any) -> None:
        self.planned.append((owner, name, value))

    def wrap(
        self,
        owner: Any,
        name: str,
        wrapper: Function,
        *,
        when: Callable[[Any], bool] | None = None,
        takes: tuple[str, ...] = (),
    ) -> None:
        """Call wrapper(original, ...), if `when` holds for the first argument.

        `takes` names the parameters that the wrapper relies on.
        """
        original = getattr(owner, name)
        if lacking := [one for one in takes if one not in inspect.signature(original).parameters]:
            raise TypeError(f"{name} takes no {lacking[0]}")

        @functools.wraps(original)
        def patched(*args: Any, **kwargs: Any) -> Any:
            if when is not None and not when(args[0]):
                return original(*args, **kwargs)
            return wrapper(original, *args, **kwargs)

        self.set(owner, name, patched)


class Host:
    """The releases of a library that a plugin knows, and whether the installed one is such."""

    def __init__(self, package: str, lowest: str, below: str) -> None:
        self._package, self._releases = package, f">={lowest},<{below}"
        self._patch_failure = ""

    @functools.cached_property
    def _installed(self) -> str:
        try:
            return metadata.version(self._package)
        except metadata.PackageNotFoundError:  # a checkout on the path
            return "0"

    @property
    def problem(self) -> str:
        if Version(self._installed).base_version in SpecifierSet(self._releases):
            return self._patch_failure
        return (
            f"geovcov does not work with {self._package} {self._installed}, whose own features are "
            f'unaffected. Install a release that it knows: pip install "{self._package}'
            f'{self._releases}".'
        )

    def owns(self, fit: Any) -> bool:
        """Whether the fit's class is from the package, decided without importing that."""
        return any(cls.__module__.partition(".")[0] == self._package for cls in type(fit).__mro__)

    def require(self) -> None:
        if self.problem:
            raise GeovcovError(self.problem)

    def patch_on_import(self, module: str) -> None:
        """Apply that module's `plan` once the host has been imported, by us or by anyone."""
        wrapt.register_post_import_hook(lambda _: self._patch(module), self._package)

    def _patch(self, module: str) -> None:
        """It runs inside the user's import of the host, which nothing here may break."""
        patches = Patches()
        if not self.problem:
            try:
                import_module(module).plan(patches)
            except Exception as error:
                self._patch_failure = self._unknown(error)
        if self.problem:
            warn(self.problem)
        else:
            for owner, name, value in patches.planned:
                setattr(owner, name, value)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """For the reads of a fit's private attributes."""
        self.require()
        try:
            yield
        except AttributeError as error:
            raise GeovcovError(self._unknown(error)) from error

    def _unknown(self, error: Exception) -> str:
        return (
            f"geovcov does not know the internals of this {self._package} ({error}), whose own "
            "features are unaffected. Install a release that it knows: pip install "
            f'"{self._package}{self._releases}", or upgrade geovcov.'
        )


def arguments(function: Function, *args: Any, **kwargs: Any) -> dict[str, Any]:
    """Those of a call, by name."""
    return dict(inspect.signature(function).bind(*args, **kwargs).arguments)
