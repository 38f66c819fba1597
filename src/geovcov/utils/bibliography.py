"""The works in references.bib, as an author names them in the text and lists them at the end."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from string import ascii_lowercase

_ACCENTS = {'"': "\u0308", "'": "\u0301", "`": "\u0300", "~": "\u0303", "^": "\u0302"}
_SIGNS = {r"{\o}": "ø", r"{\aa}": "å", r"\&": "&", "--": "–", "`": "'", "{": "", "}": ""}


@dataclass(frozen=True)
class Work:
    key: str
    section: str
    bibtex: str
    fields: Mapping[str, str]
    """As plain text."""

    @property
    def authors(self) -> str:
        """Their surnames, as in "Müller and Watson"."""
        return joined([name.split(",")[0] for name in self.fields["author"].split(" and ")])

    @property
    def link(self) -> str:
        doi = self.fields.get("doi")
        return f"https://doi.org/{doi}" if doi else self.fields.get("url", "")

    def reference(self, year: str, emphasis: str = "") -> str:
        """Its line in a list of references, less the link. `emphasis` encloses the journal."""
        get = self.fields.get
        first, *others = self.fields["author"].split(" and ")
        authors = joined([first, *(" ".join(name.split(", ")[::-1]) for name in others)])
        if venue := get("journal") or get("booktitle"):
            issue = get("volume", "") + (f"({get('number')})" if get("number") else "")
            place = f"{emphasis}{venue}{emphasis} {issue}".strip()
            place += f": {get('pages')}" if get("pages") else ""
        else:
            series = f"{get('type', '')} {get('number', '')}".strip()
            issuer = get("institution") or get("publisher") or get("howpublished")
            place = ", ".join(filter(None, [series, issuer]))
        parts = filter(None, [f"{authors} ({year})", self.fields["title"], place, get("note")])
        return " ".join(part if part.endswith((".", "?")) else f"{part}." for part in parts)


@cache
def works() -> dict[str, Work]:
    """By key, in the order of the file."""
    text, found = files("geovcov").joinpath("references.bib").read_text("utf-8"), {}
    for part in text.split("\n%% ")[1:]:
        for entry in re.finditer(r"^@\w+\{(\w+),$.*?^\}", part, re.S | re.M):
            fields = re.findall(r"^ +(\w+) *= *\{(.*)\},?$", entry[0], re.M)
            plain = {name: _plain(value) for name, value in fields}
            found[entry[1]] = Work(entry[1], part.splitlines()[0], entry[0], plain)
    return found


def years(listed: list[Work]) -> dict[str, str]:
    """By key, with a letter where the list has several works of the same authors and year."""
    found = {}
    for work in listed:
        year = work.fields["year"]
        alike = sorted(
            w.key for w in listed if (w.authors, w.fields["year"]) == (work.authors, year)
        )
        found[work.key] = year + ascii_lowercase[alike.index(work.key)] if len(alike) > 1 else year
    return found


def joined(parts: list[str], word: str = "and") -> str:
    """As in "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _plain(latex: str) -> str:
    text = re.sub(r"\{\\([\"'`~^])(\w)\}", lambda found: found[2] + _ACCENTS[found[1]], latex)
    for sign, plain in _SIGNS.items():
        text = text.replace(sign, plain)
    return unicodedata.normalize("NFC", text)
