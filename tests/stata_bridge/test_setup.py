"""Stata's own process: its Python, its memory, and its Break key."""

import multiprocessing.spawn
import os
import sys

import numpy as np
import pytest

from geovcov.utils.workers import run_tasks
from geovcov_stata import installation
from samples import everything
from stata_checks import assert_refused
from stata_interpreter import Stata

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_virtual_environment_is_reached_through_its_base(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "_base_executable", base := r"C:\Program Files\Python311\python.exe")
    monkeypatch.setattr(sys, "base_prefix", "elsewhere")
    *_, executable, userpath, _ = installation.install(tmp_path).splitlines()
    assert executable.strip() == f'python set exec "{base}", permanently'
    for module in (np, installation):
        assert f'"{os.path.dirname(os.path.dirname(module.__file__))}"' in userpath
    monkeypatch.setattr(sys, "base_prefix", sys.prefix)
    assert "userpath" not in installation.install(tmp_path)


def test_the_doctor_tries_statas_python_with_statas_path(tmp_path, monkeypatch):
    (tmp_path / "only_on_the_userpath.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(installation, "_TRIAL", "import only_on_the_userpath")
    stata = Stata()
    monkeypatch.setattr(sys, "executable", "StataSE-64.exe")
    assert "It ran there too" in stata.run("geovcov doctor").said and "set exec" not in stata.said
    assert "only_on_the_userpath" in sys.modules
    stata.python_exec = str(tmp_path / "no_python")
    assert_refused(stata, "geovcov doctor", "cannot run in this Python")


def test_workers_are_never_copies_of_stata(monkeypatch):
    Stata()
    from geovcov_stata.long_work import attended

    multiprocessing.set_executable("StataSE-64.exe")
    monkeypatch.setattr(sys, "executable", "StataSE-64.exe")
    with attended():
        assert set(run_tasks(lambda _: os.getpid(), range(4), 2, "processes", "")) == {os.getpid()}
    assert "python" in os.fsdecode(multiprocessing.spawn.get_executable())


def test_long_work_shows_progress_and_answers_break(monkeypatch):
    stata, line = Stata(everything(60)).run("regress y x"), "geovcov, vce(im) clusters(4)"
    stata.break_pressed = True
    for each in (line, "geovcov", "geovcov randomize x, draws(19)"):
        assert assert_refused(stata, each, "--Break--").code == 1
    stata.break_pressed = False
    assert "Refitting" not in stata.run(line).said
    monkeypatch.setattr("geovcov_stata.long_work._QUIET_SECONDS", 0)
    assert "Refitting: 3 of 4" in stata.run(line).said
