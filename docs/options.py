"""Writes each method's table of options into the manual and Stata's help, from its declaration."""

import re
import textwrap
from pathlib import Path

from geovcov.core.option import LOCATION
from geovcov.output.methods import option_cells
from geovcov.pipeline import registry
from geovcov.procedures.detrending import basis
from geovcov_stata.wording import in_stata

HELP = Path(__file__).parents[1] / "stata_bridge" / "geovcov.sthlp"
_OTHERS = {"location": LOCATION, "basis": basis.OPTIONS}
_TABLE = re.compile(r"(<!-- options: (\w+) -->\n)(?:\|.*\n)*")
_SYNOPSIS = re.compile(r"(\{\* begin options\}\{\.\.\.\}\n).*?(?=\{\* end options)", re.S)
_ARGUMENTS = {"number": "#", "count": "#", "length": "#", "column": "varname", "columns": "varlist"}
_ARGUMENTS |= {"clusters": "#|varname", "term": "term", "choice": "", "matrix": ""}
_ARGUMENTS |= {"duration": "#", "table": "filename", "shares": "varlist", "sectors": "matname|list"}


def _as_code(text):
    """Values and options, as they are typed."""
    typed = r"\w+=(?:'\w+'|\w*)|'\w+'|\b(?:True|False)\b|\*\w+|\w+\^\w+"
    return re.sub(typed, lambda found: "`" + found[0].replace("'", '"') + "`", text)


def table(name):
    rows = [("Option", "Values", "Default", "Meaning"), ("---",) * 4]
    for option in _OTHERS.get(name) or registry.find(name).options:
        cells = (_as_code(cell or "none") for cell in option_cells(option))
        rows.append((f"`{option.name}`", *cells))
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def updated(page):
    return _TABLE.sub(lambda found: found[1] + table(found[2]), page.read_text("utf-8"))


def synopsis(option):
    """One line of Stata's table of options, broken because its Viewer cuts long lines."""
    _, default, meaning = option_cells(option)
    default = re.sub(r"(?<![=\w])'(\w+)'", r"\1", default)
    if option.kind == "flag":
        usage = f"[{{cmd:no}}]{{opt {option.name}}}"
        default = re.sub("^False", "off", re.sub("^True", "on", default))
    else:
        forms = filter(None, [_ARGUMENTS.get(option.kind, option.kind), *map(str, option.choices)])
        usage = f"{{opt {option.name}({'|'.join(forms)})}}"
    if option.unit:
        meaning += f" ({option.unit})"
    if default:
        meaning += ". Required" if option.required else f". Default: {default}"
    return f"{{synopt:{usage}}}{_smcl(meaning)}{{p_end}}\n"


def _smcl(text):
    escaped = re.sub(
        r"[{}]", lambda brace: "{c -(}" if brace[0] == "{" else "{c )-}", in_stata(text)
    )
    return textwrap.fill(escaped.replace("{c ", "{c\0"), 100).replace("\0", " ")


def updated_help():
    sections = [("Location", LOCATION)]
    for method in registry.default_first():
        if method.name in registry.BUILT_IN:
            sections.append((f"vce({method.name})", method.options))
    text = "".join(f"{{syntab:{title}}}\n{''.join(map(synopsis, own))}" for title, own in sections)
    return _SYNOPSIS.sub(lambda found: found[1] + text, HELP.read_text("utf-8"))


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(updated(page), "utf-8")
    HELP.write_text(updated_help(), "utf-8")
