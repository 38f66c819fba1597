"""Sentences for a paper, in which citations and estimated figures stay marked until they are shown.

So the references can be listed, and one sentence can give the span of a figure over several fits.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from geovcov.utils.bibliography import joined, works

# No text of the user's has these control characters once it has been through `literal`.
_CITATION = re.compile("\x01([^\x01]*)\x01([^\x01]*)\x01")
_FIGURE = re.compile("\x02([^\x02]*)\x02([^\x02]*)\x02")


def by(key: str) -> str:
    """Conley (1999)."""
    return f"\x01{{}} ({{}})\x01{key}\x01"


def see(key: str) -> str:
    """(Conley 1999)."""
    return f"\x01({{}} {{}})\x01{key}\x01"


def figure(*values: float, percent: bool = False) -> str:
    """A number that may differ between fits. Several are shown by their least and greatest."""
    unit = "%" if percent else ""
    return f"\x02{unit}\x02{' '.join(str(float(value)) for value in values)}\x02"


def literal(text: object) -> str:
    """The user's own words, on one line."""
    return " ".join(re.sub("[\x00-\x08]", " ", str(text)).split())


def columns(names: Iterable[object]) -> str:
    """Their names in a list, with an interaction as "state × year"."""
    return joined([literal(name).replace("^", " × ") for name in names])


def wording(sentence: str) -> str:
    """What two sentences share if they differ only in their figures."""
    return _FIGURE.sub("\x02", sentence)


def merged(alike: Sequence[str]) -> str:
    """Sentences of one wording as one, with each figure's span over them."""
    figures = iter(zip(*map(_FIGURE.findall, alike), strict=True))

    def span(found: re.Match[str]) -> str:
        values = [float(value) for _, text in next(figures) for value in text.split()]
        ends = (_number(end, bool(found[1])) for end in (min(values), max(values)))
        return " to ".join(dict.fromkeys(ends))

    return _FIGURE.sub(span, alike[0])


def cited(text: str) -> list[str]:
    return [key for _, key in _CITATION.findall(text)]


def with_citations(text: str, years: Mapping[str, str]) -> str:
    return _CITATION.sub(lambda one: one[1].format(works()[one[2]].authors, years[one[2]]), text)


def _number(value: float, percent: bool) -> str:
    if percent:
        return f"{value:.0%}" if value >= 0.095 else f"{100 * value:.2g}%"
    return f"{value:,.0f}" if abs(value) >= 99.5 else f"{value:.3g}"
