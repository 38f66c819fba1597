"""Stata's state, its programs and its flow of control."""

import contextlib
import re
import sys
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from stata_interpreter import expressions, sfi
from stata_interpreter.basics import MISSING, StataError, Unknown, local_name, matched
from stata_interpreter.commands import COMMANDS
from stata_interpreter.estimators import ESTIMATORS
from stata_interpreter.postestimation import POSTESTIMATION
from stata_interpreter.text import chunks, expand, statements

BRIDGE = Path(__file__).parents[2] / "stata_bridge"
_ONE_LINERS = ("exit", "error", "local")
_KNOWN = COMMANDS | ESTIMATORS | POSTESTIMATION


@dataclass
class Frame:
    """One call of a program or do-file."""

    kind: str = ""
    file: str = ""
    locals: dict = field(default_factory=dict)
    temporaries: list = field(default_factory=list)
    returned: dict = field(default_factory=dict)
    preserved: tuple | None = None


class _Exit(Exception):
    pass


class _Stream:
    """Stata's sys.stdout and sys.stderr have nothing but these."""

    def __init__(self, write):
        self.write = write

    def flush(self):
        pass


class Stata:
    """`edit` changes the text of geovcov.ado before it is read."""

    def __init__(self, frame=None, edit=lambda text: text):
        frame = pd.DataFrame() if frame is None else frame
        numeric = frame.select_dtypes("number").astype(float).fillna(MISSING)
        self.data = frame.assign(**numeric).reset_index(drop=True).copy()
        self.labels, self.formats, self.chars = frame.attrs.get("variable_labels", {}), {}, {}
        self.settings = {"c(level)": 95.0, "c(varabbrev)": "on", "c(rngstate)": "XAA00"}
        self.settings |= {"c(stata_version)": 16.1, "c(born_date)": "1 Jan 2020", "c(os)": "Unix"}
        self.e, self.r, self.matrices, self.scalars, self.stored = {}, {}, {}, {}, {}
        self.label_of, self.value_labels = {}, {}
        self.absent, self.break_pressed, self.python_exec = set(), False, sys.executable
        self.copied = Counter()  # the most rows of each variable that Python has read at once
        self.output, self.errors, self.rc = [], [], 0
        self._frames, self._count, self._muted = [Frame()], 0, ()
        self._programs, self._namespaces = {}, {}
        for path in BRIDGE.glob("*.ado"):
            text = path.read_text("utf-8")
            for head, body in statements(edit(text) if path.stem == "geovcov" else text):
                name, kind = matched(r"program define (\w+)(?:, ([er]class))?", head)
                self._programs[name] = (path.stem, kind, body)
        sys.modules["sfi"], sfi.stata = sfi, self

    @property
    def frame(self):
        return self._frames[-1]

    @property
    def locals(self):
        return self.frame.locals

    @locals.setter
    def locals(self, values):
        self.frame.locals = values

    @property
    def said(self):
        """What the last `run` printed, as one line."""
        return " ".join(" ".join(self.output).split())

    def run(self, source):
        """As a do-file. A failure carries what was printed as an error."""
        sfi.stata, self.output, self.errors = self, [], []
        try:
            self._call(Frame(), statements(source))
        except StataError as error:
            error.args = (" ".join([*self.errors, str(error)]),)
            raise
        return self

    def print(self, text, *, error=False):
        if ("errors" if error else "text") not in self._muted:
            self.output.append(text)
            self.errors += [text] * error

    def new_name(self):
        self._count += 1
        self.frame.temporaries.append(f"__{self._count:06X}")
        return self.frame.temporaries[-1]

    def matrix(self, name):
        stored = re.fullmatch(r"([er])\((\w+)\)", name)
        found = getattr(self, stored[1]).get(stored[2]) if stored else self.matrices.get(name)
        if not isinstance(found, pd.DataFrame):
            raise StataError(111, f"matrix {name} not found")
        return found

    def _call(self, frame, body):
        self._frames.append(frame)
        try:
            with contextlib.suppress(_Exit):
                self._block(body)
        finally:
            self._frames.pop()
            self.data = self.data.drop(columns=frame.temporaries, errors="ignore")
            self.matrices = {k: v for k, v in self.matrices.items() if k not in frame.temporaries}
            if frame.preserved:
                self.data, self.chars = frame.preserved
        if frame.kind == "rclass":
            self.r = frame.returned

    def _block(self, body):
        for line, block in body:
            if block is None:
                self.execute(expand(self, line))
            elif line.startswith("while "):
                for _ in range(100):
                    if not self._is_true(expand(self, line)[6:]):
                        break
                    self._block(block)
                else:
                    raise Unknown("a loop without end")
            elif line == "capture noisily":
                self._capture(self._block, block)
            elif line.startswith("if "):
                if self._is_true(expand(self, line)[3:]):
                    self._block(block)
            else:
                form = r"foreach (\w+) (?:in (.*)|of local (\w+))"
                name, items, source = matched(form, expand(self, line))
                for item in (self.locals.get(source, "") if source else items).split():
                    self.locals[local_name(name)] = item
                    self._block(block)

    def _is_true(self, condition):
        value = expressions.first(self, condition)
        if isinstance(value, str):
            raise StataError(109, "type mismatch")
        return value != 0

    def execute(self, line):
        """One line whose macros have been expanded."""
        word, rest = matched(r"(python:|\w+)(.*)", line)
        file, kind, body = self._programs.get(word, (None, None, None))
        if word == "if":
            pieces = list(chunks(rest))
            start = next((j for j, piece in enumerate(pieces) if piece in _ONE_LINERS), None)
            if start is None:
                raise Unknown(f"the command in {line}")
            if self._is_true("".join(pieces[:start])):
                self.execute("".join(pieces[start:]))
        elif word == "exit":
            code = int(matched(r"(\d*)", rest)[0] or 0)
            raise StataError(code) if code else _Exit()
        elif word == "capture":
            noisily, rest = matched(r"(noisily )?(.*)", rest)
            self._capture(self._silenced, rest, *() if noisily else ("text", "errors"))
        elif word == "quietly":
            self._silenced(rest, "text")
        elif word == "python:":
            self._python(rest.strip())
        elif body is not None and file in (word, self.frame.file):  # subroutines are private
            self._call(Frame(kind, file, {"0": rest.strip()}), body)
        elif word in self.absent:
            raise StataError(199, f"command {word} is unrecognized")
        elif word == "which" and matched(r"(\w+)", rest)[0] in _KNOWN:
            if rest.strip() in self.absent:
                raise StataError(111, "not found as either built-in or ado-file")
        elif command := _KNOWN.get(word):
            command(self, rest.strip())
        else:
            raise Unknown(f"the command {word}")

    def _silenced(self, line, *muted):
        before, self._muted = self._muted, (*self._muted, *muted)
        try:
            self.execute(line)
        finally:
            self._muted = before

    def _capture(self, run, *arguments):
        try:
            run(*arguments)
            self.rc = 0
        except StataError as error:
            self.rc = error.code

    def _python(self, code):
        errors = _Stream(lambda text: self.print(text, error=True))
        try:
            with (
                contextlib.redirect_stdout(_Stream(self.print)),
                contextlib.redirect_stderr(errors),
            ):
                exec(code, self._namespaces.setdefault(self.frame.file, {}))
        except sfi.BreakError:
            raise StataError(1, "--Break--") from None
        except Exception as error:
            self.print(repr(error), error=True)
            raise StataError(7102, repr(error)) from error
