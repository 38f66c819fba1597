"""The bibliography is read whole, and the manual's list is made from it."""

import re
import runpy
from pathlib import Path

from geovcov.utils.bibliography import works, years

ROOT = Path(__file__).parents[2]
NEEDED = {
    "article": {"journal", "volume"},
    "techreport": {"institution"},
    "book": {"publisher"},
    "inproceedings": {"booktitle"},
    "misc": {"howpublished"},
}


def test_every_entry_is_read_and_has_what_bibtex_needs():
    text = (ROOT / "src/geovcov/references.bib").read_text("utf-8")
    assert text.isascii(), "write accents in LaTeX"
    entries = re.findall(r"^\s*@(\w+)\{(.*?),", text, re.M)
    assert [key for _, key in entries] == list(works())
    for kind, key in entries:
        work = works()[key]
        assert {"author", "title", "year", *NEEDED[kind]} <= work.fields.keys(), key
        assert len(work.fields) == len(work.bibtex.splitlines()) - 2, "one field on each line"
        assert work.bibtex.count("{") == work.bibtex.count("}")
        assert "\\" not in "".join(work.fields.values()), key


def test_a_reference_reads_as_plain_text():
    work = works()["muller2023"]
    assert work.authors == "Müller and Watson"
    assert work.reference("2023") == (
        "Müller, Ulrich K. and Mark W. Watson (2023). Spatial Correlation Robust Inference in "
        "Linear Regression and Panel Models. Journal of Business & Economic Statistics 41(4): "
        "1050–1064."
    )


def test_letters_part_the_works_of_one_author_and_year():
    direct, other = works()["kelly2020direct"], works()["kelly2020understanding"]
    assert years([other]) == {other.key: "2020"}
    assert years([other, direct]) == {direct.key: "2020a", other.key: "2020b"}


def test_the_manuals_list_is_that_of_the_bibliography():
    script = runpy.run_path(ROOT / "docs/references.py")
    assert script["page"]() == script["PAGE"].read_text("utf-8"), "run python docs/references.py"
