"""Finding the encoding of text."""

import codecs

from charset_normalizer import from_bytes

from geovcov.errors import GeovcovError, warn

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp932", "gb18030", "cp949"]


def decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or find_encoding(content)
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except LookupError:
        raise GeovcovError(
            f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise GeovcovError(
            f"line {line:,} is not {encoding} text. Give the right encoding=."
        ) from None


def find_encoding(content: bytes) -> str:
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return encoding
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > len(content[:2000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        foreign = b"\n".join(line for line in content.splitlines() if not line.isascii())
        guesses = from_bytes(foreign[:100_000], cp_isolation=_CODE_PAGES)
        plausible = [name for guess in guesses for name in guess.could_be_from_charset]
        # A few accents fit many code pages, and the Western one is by far the likeliest.
        encoding = "cp1252" if "cp1252" in plausible else [*plausible, "latin-1"][0]
        warn(
            f"The text is not UTF-8, and was read as {encoding}. Numbers are unaffected; if names "
            "look wrong, give encoding=."
        )
        return encoding
    return "utf-8"
