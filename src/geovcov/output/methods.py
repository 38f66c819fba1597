"""Help on the methods, written from their declarations."""

import textwrap
from collections.abc import Mapping

from geovcov.core.inference import Text
from geovcov.core.method import ABILITIES, NEEDS, Method
from geovcov.core.option import Option, When
from geovcov.pipeline import registry


def methods(name: str | None = None) -> str:
    """List the methods, or describe one of them.

    Parameters
    ----------
    name
        A method, for its source, its options and the models that it serves.

    Returns
    -------
    str
        The text. Without a name it has a line for each method.

    Examples
    --------
    >>> print(gv.methods("im").splitlines()[0])
    im: A t test on the estimates from a few large clusters
    """
    if name is not None:
        return Text(_page(registry.find(name)))
    width = max(map(len, registry.names()))
    return Text("\n".join(f"{m.name:<{width}}  {m.summary}" for m in registry.default_first()))


def option_cells(option: Option) -> tuple[str, str, str]:
    """Its values, its default and its meaning."""
    default = option.default_words if option.default is None else repr(option.default)
    meaning = option.help + (f". Used only {option.acts.words}" if option.acts else "")
    return option.allowed, "required" if option.required else default, meaning


def traits(method: Method) -> dict[str, str]:
    """Its source, what it needs and what it serves, under their titles."""
    abilities = {words: method.can.get(name, usual) for name, (words, usual) in ABILITIES.items()}
    del abilities[ABILITIES["maps"][0]]
    entries = {
        "Source": method.source,
        "Needs": _listed({NEEDS[name]: holds for name, holds in method.needs.items()}) or "nothing",
        "Serves": _listed(abilities),
        "Does not serve": _listed({words: not holds for words, holds in abilities.items()}),
        "Variance": _listed({"a quadratic form in the residuals": method.quadratic}),
        "Depends on how the model is written": method.exceptions,
    }
    return {title: text for title, text in entries.items() if text}


def _page(method: Method) -> str:
    lines = [f"{method.name}: {method.summary}", ""]
    lines += [_wrapped(f"{title}: {text}", "") for title, text in traits(method).items()]
    lines += ["", "Options"] * bool(method.accepted)
    for option in method.accepted.values():
        allowed, default, meaning = option_cells(option)
        default = default and ("; required" if option.required else f"; default: {default}")
        lines.append(_wrapped(f"{option.name}: {allowed}{default}", "  "))
        lines += [_wrapped(meaning, "      ")] * bool(meaning)
    return "\n".join(lines)


def _listed(conditions: Mapping[str, bool | When]) -> str:
    return ", ".join(
        f"{words} ({holds.words})" if isinstance(holds, When) else words
        for words, holds in conditions.items()
        if holds
    )


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(text, 79, initial_indent=indent, subsequent_indent=" " * 6)
