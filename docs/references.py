"""Writes references.md from the bibliography that the package ships."""

from itertools import groupby
from pathlib import Path

from geovcov.utils.bibliography import works, years

PAGE = Path(__file__).with_suffix(".md")
_OPENING = """<!-- Generated from references.bib by python docs/references.py. -->
# References

These are the works that the methods and this manual rest on.
[references.bib](../src/geovcov/references.bib) has them all in BibTeX, under the keys shown here.
[`gv.cite`](citing.md) picks out those behind one result.
"""


def page():
    listed = list(works().values())
    year, parts = years(listed), [_OPENING]
    for section, members in groupby(listed, lambda work: work.section):
        parts.append(f"## {section}\n")
        for work in sorted(members, key=lambda work: work.key):
            link = work.link and f" <{work.link}>"
            line = work.reference(year[work.key], emphasis="*")
            parts.append(f'<a id="{work.key}"></a>{line}{link} `{work.key}`\n')
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
