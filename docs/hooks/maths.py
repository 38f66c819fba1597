"""Typesets maths as MathML while the site is built, so that a reader needs no script for it."""

import html
import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.maths")

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
_CODE = re.compile(r"<code.*?</code>", re.S)
_MISSED = re.compile(r"\$\$.*|\$[^$\n]*[\\_^][^$\n]*\$")

_ENTITY = re.compile(r"&#x(?!0003[CE]|00026)\w+;")  # any but <, > and &
_AS_IN_TEX = {
    r"<mi>([Α-Ω])</mi>": r'<mi mathvariant="normal">\1</mi>',
    r"<msup>(<mi[^>]*>.</mi>)<mi>′</mi></msup>": r"<mrow>\1<mtext>′</mtext></mrow>",
    r"(?<=[(\[,=]</mo>)<mo>−": '<mo form="prefix">−',
    r"<mo>([/.])</mo>": r'<mo lspace="0" rspace="0">\1</mo>',
    r"<m[io]>([A-Za-z]{2,})</m[io]>(?=<m[in])": r'<mo lspace="0" rspace="0.17em">\1</mo>',
    r"<mo>([A-Za-z]{2,})</mo>": r'<mo lspace="0.17em" rspace="0">\1</mo>',
}
"""Upright Greek capitals, primes that are not raised twice, and TeX's spaces."""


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
    mathml = _ENTITY.sub(lambda entity: html.unescape(entity[0]), mathml)
    for pattern, replacement in _AS_IN_TEX.items():
        mathml = re.sub(pattern, replacement, mathml)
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
