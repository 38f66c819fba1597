"""Stata's module `sfi`, as documented. It reads the machine that was made last."""

import threading
from collections import Counter

import pandas as pd

from stata_interpreter.basics import MISSING, StataError, Unknown, legal, local_name, matched

stata = None


class BreakError(Exception):
    pass


class _Strict(type):
    def __getattribute__(cls, name):
        if threading.current_thread() is not threading.main_thread():
            raise Unknown("sfi from another thread")
        return super().__getattribute__(name)

    def __getattr__(cls, name):
        if name.startswith("_"):
            raise AttributeError(name)
        raise Unknown(f"sfi.{cls.__name__}.{name}")


def _number(value):
    if type(value) not in (int, float) or value != value or abs(value) > MISSING:
        raise TypeError(f"{value!r} cannot be stored")
    return value


def _variable(name):
    if name not in stata.data:
        raise ValueError(f"variable {name} not found")
    return name


def _observations(obs):
    if obs is not None and not all(type(j) is int and 0 <= j < len(stata.data) for j in obs):
        raise TypeError("observations must be integers within range")
    return range(len(stata.data)) if obs is None else obs


class Data(metaclass=_Strict):
    def getVarCount():
        return stata.data.shape[1]

    def getVarName(index):
        return stata.data.columns[index]

    def getVarLabel(var):
        return stata.labels.get(_variable(var), "")

    def getVarFormat(var):
        return stata.formats.get(_variable(var), "%9.0g")

    def isVarTypeString(var):
        return stata.data[_variable(var)].dtype.kind != "f"

    def getObsTotal():
        return len(stata.data)

    def getAsDict(var, obs=None, *, missingval=None):
        def given(value):  # the manual does not say whether empty text counts as missing
            missing = value == "" if isinstance(value, str) else value >= MISSING
            return missingval if missing and missingval is not None else value

        rows = _observations(obs)
        stata.copied |= Counter(dict.fromkeys(var, len(rows)))
        return {n: list(map(given, stata.data[_variable(n)].iloc[rows].tolist())) for n in var}

    def store(var, obs, val):
        if len(obs) != len(val):
            raise ValueError("compatibility error; rows unmatch")
        stata.data.loc[_observations(obs), _variable(var)] = list(map(_number, val))


class Characteristic(metaclass=_Strict):
    def getDtaChar(name):
        return stata.chars.get(name, "")


class Macro(metaclass=_Strict):
    def getLocal(name):
        return stata.locals.get(local_name(name), "")

    def setLocal(name, value):
        if type(value) is not str:
            raise TypeError("a macro holds text")
        stata.locals[local_name(name)] = value

    def getGlobal(name):
        if name in stata.settings:
            return stata.settings[name]
        kind, name = matched(r"([er])\((\w+)\)", name)
        value = getattr(stata, kind).get(name)
        return value if isinstance(value, str) else ""


class Scalar(metaclass=_Strict):
    def getValue(name):
        if name in stata.settings:
            return stata.settings[name]
        value = stata.e.get(matched(r"e\((\w+)\)", name)[0])
        return value if isinstance(value, float) else None


class ValueLabel(metaclass=_Strict):
    def getVarValueLabel(var):
        return stata.label_of.get(_variable(var), "")

    def getValueLabels(name):
        return dict(stata.value_labels[name])


def _matrix(name):
    try:
        return stata.matrix(name)
    except StataError as error:
        raise ValueError(str(error)) from None


class Matrix(metaclass=_Strict):
    def get(name):
        return _matrix(name).to_numpy().tolist()

    def getRowNames(name):
        return list(_matrix(name).index)

    def getColNames(name):
        return list(_matrix(name).columns)

    def store(name, val):
        rows = [list(map(_number, row if isinstance(row, list) else [row])) for row in val]
        found = pd.DataFrame(rows, dtype=float)
        if found.empty or stata.matrices.get(legal(name), found).shape != found.shape:
            raise ValueError("compatibility error")
        stata.matrices[name] = found.add_prefix("c").add_prefix("r", axis=0)


class Missing(metaclass=_Strict):
    def getValue():
        return MISSING


class SFIToolkit(metaclass=_Strict):
    def displayln(text, asis=False):
        stata.print(_plain(text, asis))

    def errprintln(text, asis=False):
        stata.print(_plain(text, asis), error=True)

    def pollnow():
        if stata.break_pressed:
            raise BreakError

    pollstd = pollnow

    def stata(line):
        stata.run(line)


def _plain(text, asis):
    if not asis and "{" in text:
        raise StataError(198, "text was taken for SMCL")
    return text
