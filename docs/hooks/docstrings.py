"""Prepares the docstrings for the reference."""

import re
from pathlib import Path

import griffe

_PAGES = "".join(p.read_text("utf-8") for p in Path(__file__).parents[1].glob("reference/*.md"))
_ENTRIES = {path.split(".")[-1]: path for path in re.findall(r"^::: (geovcov\..+)", _PAGES, re.M)}


class ForUsers(griffe.Extension):
    def on_instance(self, *, obj, **_):
        """Link each `name` that has an entry, unless it is one of the function's own arguments."""
        arguments = obj.parameters if obj.is_function else ()

        def linked(found):
            known = found[1] in _ENTRIES and found[1] not in arguments
            return f"[{found[0]}][{_ENTRIES[found[1]]}]" if known else found[0]

        if obj.docstring:
            obj.docstring.value = re.sub(r"(?<!`)`(\w+)`(?!`)", linked, obj.docstring.value)

    # Most annotations are Any. The descriptions say what is taken.

    def on_function_instance(self, *, func, **_):
        for parameter in func.parameters:
            parameter.annotation = None
            constant = func.module.members.get(str(parameter.default))
            if constant and constant.is_private:  # its name tells a reader nothing
                parameter.default = constant.value

    def on_attribute_instance(self, *, attr, **_):
        attr.annotation = None
