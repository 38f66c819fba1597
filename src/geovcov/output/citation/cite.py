"""From any results to paragraphs and a list of references."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from geovcov import __version__
from geovcov.core.account import Sentences
from geovcov.core.design import Design
from geovcov.core.inference import Inference, Text
from geovcov.core.method import DEFAULT
from geovcov.errors import GeovcovError
from geovcov.hosts.bridge import is_fit
from geovcov.output.citation.procedures import describe
from geovcov.output.tables.columns import Column
from geovcov.output.tables.latex import latex_text
from geovcov.output.tables.selection import Selection
from geovcov.procedures.own_method import own_inference
from geovcov.utils import prose
from geovcov.utils.bibliography import Work, joined, works, years
from geovcov.utils.options import choice

_OURS = "geovcov"


def cite(result: Any = (), format: str = "text", *, keep: Any = None) -> str:
    """Write the paragraph for a paper's methods section, and list its references.

    It gives the options as they were resolved, any repair or approximation, and geovcov's version.
    It says what is published and what is geovcov's own. Nothing is estimated again.

    Parameters
    ----------
    result
        A fit whose vcov is one of geovcov's; an `Inference`, such as that of `infer`, `detrend`,
        `lincom` or `margins`; or the result of a test or a study, such as `randomize`. A list is
        read as a table's columns, and a dict names them, or names panels of them. Without a result,
        it cites geovcov alone.
    format
        ``"text"`` for the paragraph and its references; ``"latex"`` for the paragraph, escaped and
        with natbib's citations; or ``"bibtex"`` for the entries that those need.
    keep
        The terms that your table shows, as `esttab` takes them. The degrees of freedom are then
        given for those alone.

    Returns
    -------
    str
        Each paragraph is on one line.

    Examples
    --------
    >>> fit = gv.fit("y ~ x", towns, "conley", cutoff=100)
    >>> print(*gv.cite(fit).split(". ")[:2], sep="\\n")
    Standard errors allow for spatial correlation by the spatial HAC estimator of Conley (1999)
    They use a uniform kernel with a cutoff of 100 km in great-circle distance
    >>> gv.cite(fit, format="bibtex").splitlines()[0]
    '@article{conley1999,'
    """
    choice("format", format, ("text", "latex", "bibtex"))
    return Citation.of(result, keep).written(format)


class Citation(NamedTuple):
    text: str
    keys: Sequence[str]
    version: str = __version__

    @classmethod
    def of(cls, result: Any, keep: Any = None) -> "Citation":
        entries = list(_entries(result))
        paragraphs = "\n\n".join(_paragraphs(entries if keep is None else _kept(entries, keep)))
        ending = f"The calculations use geovcov, version {__version__} {prose.see(_OURS)}."
        text = f"{paragraphs} {ending}".lstrip()
        keys = list(dict.fromkeys(prose.cited(text)))
        return cls(prose.with_citations(text, years([works()[key] for key in keys])), keys)

    def written(self, format: str) -> str:
        listed = [
            _versioned(works()[key], self.version) for key in sorted(self.keys, key=_alphabetical)
        ]
        if format == "bibtex":
            return Text("\n\n".join(work.bibtex for work in listed) + "\n")
        year = years(listed)
        if format == "latex":
            return Text(_with_natbib(self.text, listed, year) + "\n")
        lines = [f"{work.reference(year[work.key])} {work.link}".strip() for work in listed]
        return Text("\n\n".join([self.text, "References", *lines]))


def _with_natbib(text: str, listed: list[Work], year: Mapping[str, str]) -> str:
    """From the plain text, since that is all that Stata keeps."""
    latex = "\n\n".join(map(latex_text, text.split("\n\n")))
    # One work's authors may end with another's, as Conley and Kelly do with Kelly.
    for work in sorted(listed, key=lambda work: -len(work.authors)):
        for command, mark in (("citet", prose.by), ("citep", prose.see)):
            plain = latex_text(prose.with_citations(mark(work.key), year))
            latex = latex.replace(plain, f"\\{command}{{{work.key}}}")
    return latex


class _Entry(NamedTuple):
    result: Any
    name: str
    """The keys of the dicts that hold it, as in "IV of Panel A"."""
    place: int
    """From 1 among the fits of a list. A lone fit has 0, and so has any other result."""


def _entries(given: Any, name: str = "") -> Iterator[_Entry]:
    """Columns are counted as `esttab` counts them, so that None is an empty one."""
    given = given.to_list() if hasattr(given, "all_fitted_models") else given
    if isinstance(given, Mapping):
        for key, inner in given.items():
            if inner is not None:
                own = prose.literal(key)
                yield from _entries(inner, f"{own} of {name}" if name else own)
    elif isinstance(given, list | tuple):
        count = 0
        for inner in given:
            if inner is None:
                count += 1
                continue
            for one in _entries(inner, name):
                if isinstance(one.result, Inference):
                    count += 1
                yield one._replace(place=count) if one.name == name else one
    else:
        fit = is_fit(given) or isinstance(given, Design)
        yield _Entry(own_inference(given) if fit else given, name, 0)


def _kept(entries: list[_Entry], keep: Any) -> list[_Entry]:
    """With the other terms' degrees of freedom marked as of no interest."""
    columns = {
        index: Column.of(entry.result, 0.95)
        for index, entry in enumerate(entries)
        if isinstance(entry.result, Inference)
    }
    if not columns:
        raise GeovcovError(
            "keep= chooses among the terms of fits, and there is none. Leave it out."
        )
    shown, kept = Selection(list(columns.values()), keep, None, None, None).terms, list(entries)
    for index, column in columns.items():
        found = entries[index].result
        account = replace(found.account, untested=tuple(column.hidden(shown)))
        kept[index] = entries[index]._replace(result=replace(found, account=account))
    return kept


def _paragraphs(entries: list[_Entry]) -> Iterator[str]:
    """One for each method among the fits, and then one for each kind of test or study."""
    if entries and all(_is_hosts_own(entry.result) for entry in entries):
        raise GeovcovError(
            f"These standard errors ({entries[0].result.label}) are the host's own, so geovcov has "
            f"nothing to cite. Pass gv.infer(fit, {DEFAULT!r}), or give the fit one of geovcov's "
            "methods as its vcov."
        )
    kinds: dict[type, list[_Entry]] = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: not isinstance(entry.result, Inference)):
        kinds[type(entry.result)].append(entry)
    for kind, alike in kinds.items():
        if kind is not Inference:
            alike = [entry._replace(place=place) for place, entry in enumerate(alike, 1)]
        methods: dict[str, dict[int, Sentences]] = defaultdict(dict)
        for index, entry in enumerate(alike):
            said = list(filter(None, describe(entry.result)))
            methods[prose.wording(said[0])][index] = said
        noun = "column" if kind is Inference else "case"
        for accounts in methods.values():
            yield " ".join(_sentences(accounts, alike, noun))


def _sentences(accounts: dict[int, Sentences], entries: list[_Entry], noun: str) -> Iterator[str]:
    """Each is said once, and names the entries that it holds for, unless those are all."""
    order: list[str] = []
    holders: dict[str, dict[int, str]] = defaultdict(dict)
    for index, said in accounts.items():
        following = len(order)
        for sentence in reversed(said):  # a new one goes before the one that follows it
            if (wording := prose.wording(sentence)) not in holders:
                order.insert(following, wording)
            following, holders[wording][index] = order.index(wording), sentence
    for wording in order:
        own, text = holders[wording], prose.merged(list(holders[wording].values()))
        if len(own) < len(entries if wording == order[0] else accounts):
            text = f"In {_places(entries, own, noun)}, {text[0].lower()}{text[1:]}"
        yield text


def _places(entries: list[_Entry], chosen: Collection[int], noun: str) -> str:
    """A name stands alone if all of its entries are chosen."""
    in_part = {entry.name for index, entry in enumerate(entries) if index not in chosen}
    by_name: dict[str, list[str]] = defaultdict(list)
    for entry in (entries[index] for index in chosen):
        counted = entry.place and (entry.name in in_part or not entry.name)
        by_name[entry.name] += [str(entry.place)] if counted else []
    each = []
    for name, places in by_name.items():
        numbered = f"{noun if len(places) == 1 else noun + 's'} {joined(places)}" if places else ""
        each.append(" of ".join(filter(None, [numbered, name])))
    return joined(each)


def _is_hosts_own(result: Any) -> bool:
    return isinstance(result, Inference) and not result.method


def _alphabetical(key: str) -> tuple[str, str, str]:
    return works()[key].authors.casefold(), works()[key].fields["year"], key


def _versioned(work: Work, version: str) -> Work:
    if work.key != _OURS:
        return work
    note = f"Version {version}"
    bibtex = f"{work.bibtex[:-1]}  note = {{{note}}},\n}}"
    return replace(work, bibtex=bibtex, fields={**work.fields, "note": note})
