"""Options as Stata users type them, matched to what the methods declare."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from geovcov.core.option import LOCATION
from geovcov.errors import GeovcovError, listing, suggestion
from geovcov.pipeline import registry
from geovcov.pipeline.option_text import kind_of, parse_value
from geovcov_stata import grammar, memory

Typed = dict[str, str | None]
"""Full names, each with the text in its parentheses. A switch has None, or "false" if it is off."""

MODEL = {"absorb": 1, "family": 1, "noconstant": 3, "exposure": 1, "offset": 3}
INFERENCE = {"vce": 3, "level": 1, "cluster": 2, "noxtset": 7}
DISPLAY = {"eform": 2, "irr": 3, "or": 2, "noheader": 4, "notable": 5, "nofootnote": 6}
"""The command's own options, and the fewest letters that stand for each."""
_SWITCHES = ("noconstant", "noxtset", "bibtex", "latex", *DISPLAY)
_IN_THE_FILE = ("lat", "lon", "coords")
"""With locations(), these name the columns of that file."""
_SHORTEST = 3


def shortens(word: str, name: str, fewest: int) -> bool:
    return len(word) >= fewest and name.startswith(word)


def location_names() -> list[str]:
    return [option.name for option in LOCATION]


def resolve(
    given: Iterable[tuple[str, str | None]],
    owner: str,
    declared: Collection[str],
    own: Mapping[str, int],
    *,
    any_other: bool = False,
) -> Typed:
    """Write out each name, from those that a method or study declares and the command's own."""
    found: Typed = {}
    for word, text in given:
        name = _written_out(word, declared, own, exactly=any_other)
        if name is None and text is None and word.startswith("no"):
            name = word[2:] if any_other else _written_out(word[2:], declared, {})
            text = "false"
        if name is None and not any_other:
            known = list(dict.fromkeys([*declared, *own]))
            raise GeovcovError(
                f"{owner} has no option {word}.{suggestion(word, known)} "
                f"Its options are {', '.join(known)}."
            )
        name = name or word
        if name in found:
            raise GeovcovError(f"The option {name} is given twice.")
        if name in own and name not in declared:
            if name in _SWITCHES and text is not None:
                raise GeovcovError(f"{name} is a switch, which takes no parentheses.")
            if name not in _SWITCHES and text is None:
                raise GeovcovError(f"{name}() needs a value in its parentheses.")
        if text != "":  # as in Stata, so that absorb(`effects') may be empty
            found[name] = text
    return found


def _written_out(
    word: str, declared: Collection[str], own: Mapping[str, int], *, exactly: bool = False
) -> str | None:
    if word in declared or word in own:
        return word
    found = [name for name in declared if shortens(word, name, _SHORTEST)]
    if exactly or not found:
        found = [name for name in own if shortens(word, name, own[name])]
    if len(found) > 1:
        raise GeovcovError(f"The option {word} could be any of {listing(found)}. Write it in full.")
    return found[0] if found else None


def values(typed: Typed, method: str | None) -> dict[str, Any]:
    """As Python takes them, with the variables in them written out."""
    found: dict[str, Any] = {}
    for name, text in _with_full_variables(typed, method).items():
        if text is not None and kind_of(name, method) == "sectors":
            each = (parse_value("", word) for word in text.split())
            found[name] = dict(zip(_shares(typed), each, strict=True))
        elif text is not None and name == method == "cluster":
            found[name] = text.split()
        else:
            found[name] = (
                True if text is None else parse_value(name, grammar.unquoted(text), method)
            )
    return found


def written(typed: Typed, method: str | None) -> str:
    """Text that gives the same options later, whatever variables have been added by then."""
    full = _with_full_variables(typed, method)
    return " ".join(name if text is None else f"{name}({text})" for name, text in full.items())


def _with_full_variables(typed: Typed, method: str | None) -> Typed:
    # A bare function's option may share its name with another method's column, and be none.
    declared = not registry.is_method(method) or registry.find(method).declared
    found = dict(typed)
    for name, text in typed.items():
        kind = kind_of(name, method)
        if (kind, text) == ("columns", "false") and name not in location_names():
            text = ""  # nogroups is the empty list, since Stata ignores groups()
        if text in (None, "false") and kind not in ("flag", "any"):
            raise GeovcovError(f"{name}() needs a value in its parentheses.")
        if text is None or name == "methods" or ("locations" in typed and name in _IN_THE_FILE):
            continue
        value = parse_value(name, grammar.unquoted(text), method)
        if name == "unit":
            found[name] = _interaction("#".join(grammar.unquoted(text).split()))
        elif kind == "shares":
            found[name] = " ".join(_shares(typed))
        elif kind == "sectors":
            found[name] = _by_share(name, text, _shares(typed))
        elif name == method == "cluster" or (name in ("cluster", "groups") and kind == "columns"):
            words = value.split() if isinstance(value, str) else value
            each = ([_interaction(w)] if set(w) & set("#^") else memory.expand([w]) for w in words)
            found[name] = " ".join(one for several in each for one in several)
        elif kind == "columns":
            # In a key such as fips=GEOID, only the first name is a variable.
            keys = [word.partition("=") for word in re.sub(r" ?= ?", "=", " ".join(value)).split()]
            full = [one + sign + rest for own, sign, rest in keys for one in memory.expand([own])]
            found[name] = " ".join(dict.fromkeys(full))
        elif declared and kind in ("column", "clusters") and isinstance(value, str):
            found[name] = _interaction(value) if "cluster" in name else memory.variable(value)
    return found


def _shares(typed: Typed) -> list[str]:
    if not typed.get("shares"):
        raise GeovcovError("Give shares(), with a variable for each sector.")
    return memory.expand((typed["shares"] or "").split())


def _by_share(name: str, text: str, shares: list[str]) -> str:
    """A list with a value for each share, from such a list or from a matrix."""
    words = text.split()
    if len(words) == 1:
        vector = memory.vector(text)
        if vector.index.isin(shares).any():
            if not vector.index.is_unique or not set(shares) <= set(vector.index):
                raise GeovcovError(f"The matrix {text} must name each of the shares once, or none.")
            vector = vector[shares]
        words = list(map(repr, vector.tolist()))
    if len(words) != len(shares):
        raise GeovcovError(
            f"{name}() has {len(words):,} values for {len(shares):,} shares. Give one for each, in "
            "their order, or the name of a matrix that holds them."
        )
    return " ".join(words)


def _interaction(text: str) -> str:
    """Stata's a#b as a^b."""
    return "^".join(memory.variable(one.removeprefix("i.")) for one in re.split("[#^]", text))


def variables_in(options: Mapping[str, Any]) -> list[str]:
    """Those that these values name, even where no declaration says that they might."""
    lists = [v if isinstance(v, list | tuple) else str(v).split() for v in options.values()]
    words = {word.partition("=")[0] for value in lists for word in value if isinstance(word, str)}
    words = {part for word in words for part in word.split("^")}
    return [name for name in memory.variables() if name in words]
