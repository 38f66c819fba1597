"""Typesets maths as MathML while the site is built, so that a reader needs no script for it."""

import html
import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.maths")

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
_CODE = re.compile(r"<code.*?</code>", re.S)
_MISSED = re.compile(r"\$\$.*|\$[^$\n]*[\\_^][^$\n]*\$")


def to_mathml(latex, display):
    """Raises where the converter would let a mistake through as text."""
    braces = re.sub(r"\\.", "", latex)
    if braces.count("{") != braces.count("}"):
        raise ValueError("the braces do not match")
    try:
        mathml = convert(latex.replace("{aligned}", "{align*}"), display=display)
    except Exception as error:  # the converter's errors share no base class
        raise ValueError(repr(error)) from error
    if unknown := re.search(r"\\[A-Za-z]+", mathml):
        raise ValueError(f"{unknown[0]} is unknown")
    return mathml


def on_page_content(content, page, **_):
    def typeset(found):
        tag, latex = found[1], html.unescape(found[2])
        try:
            mathml = to_mathml(latex, "block" if tag == "div" else "inline")
        except ValueError as error:
            log.warning("%s: cannot typeset %s: %s", page.file.src_uri, latex, error)
            return found[0]
        return f'<{tag} class="maths">{mathml}</{tag}>'

    content = _FORMULA.sub(typeset, content)
    for missed in _MISSED.findall(_CODE.sub("", content)):
        log.warning(
            "%s: not read as maths: %s. Leave a blank line around $$, and no space inside $.",
            page.file.src_uri,
            missed,
        )
    return content
