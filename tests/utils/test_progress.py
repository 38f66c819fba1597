"""What a user at a terminal sees of a long call."""

import io
import threading
import time

import pyfixest as pf
import pytest

import geovcov as gv
from geovcov.pipeline import registry
from geovcov.utils import progress, threads
from samples import towns


class Terminal(io.StringIO):
    def isatty(self):
        return True


def run_on(screen, monkeypatch, work):
    """A method that has no steps to count."""
    monkeypatch.setattr(progress, "_DELAY", 0.01)
    monkeypatch.setattr(progress, "_TICK", 0.01)
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(type(registry.find("bch")), "estimate", lambda *_, **__: work())
    gv.infer(pf.feols("y ~ x", towns(40)), "bch")


@pytest.mark.parametrize("screen", [Terminal, io.StringIO])
def test_a_long_call_shows_its_time_on_a_terminal_and_an_interrupt_ends_that(screen, monkeypatch):
    screen = screen()

    def wait_until_shown():
        for _ in range(1_000 if screen.isatty() else 30):
            if "Estimating" not in screen.getvalue():
                time.sleep(0.01)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_on(screen, monkeypatch, wait_until_shown)
    assert ("Estimating: 00:0" in screen.getvalue()) == screen.isatty()
    assert not any("_tick" in thread.name for thread in threading.enumerate())


def test_an_interrupt_drops_the_pieces_that_have_not_begun(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    begun = []

    def work(start, _):
        begun.append(start)
        if start == 0:
            raise KeyboardInterrupt
        time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        threads.in_threads(work, 2_000, 1)
    assert len(begun) < 2_000
