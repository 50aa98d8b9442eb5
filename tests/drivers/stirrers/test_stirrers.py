"""Stirrer controllers: read by default, and stopped on every way out once started."""

import re
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from stirscope.config.stirrer import StirrerSettings
from stirscope.drivers import Notice, StirrerReading, open_stirrer
from stirscope.drivers.stirrers import controller as stirrer
from stirscope.drivers.stirrers.controller import Tachometer
from stirscope.drivers.stirrers.dialects import DIALECTS
from stirscope.simulators import Chamber, simulate

every_dialect = pytest.mark.parametrize("driver", DIALECTS)
HARMLESS = re.compile(r"\*IDN\?|(1A)?CP\?|CP|N2|LD \w+ DV")


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(stirrer, "_STOP_TIME", 10)


@contextmanager
def controller(driver, turning=False, **settings):
    with simulate(driver, Chamber(period=2, speed=int(turning))) as simulator:
        stop = threading.Event()
        settings = StirrerSettings(resource=simulator.resource, timeout=30, **settings)
        items = open_stirrer(settings).read(stop)
        try:
            yield simulator, items, stop
        finally:
            items.close()


def until(items, code):
    return next(item for item in items if isinstance(item, Notice) and item.code == code)


def next_reading(items):
    return next(item for item in items if isinstance(item, StirrerReading))


@every_dialect
def test_reads_the_angle_and_sends_nothing_that_moves_or_stops(driver):
    with controller(driver, turning=True) as (simulator, items, _):
        assert next(items).details["driver"] == driver
        simulator.device.chamber.angle = lambda _: 123.0
        assert next_reading(items).angle == 123
        items.close()
        assert simulator.device.moving
        assert all(map(HARMLESS.fullmatch, simulator.device.received))


@every_dialect
@pytest.mark.parametrize("way_out", ["stop", "exception"])
def test_starts_when_told_to_and_then_stops(driver, way_out):
    with controller(driver, rotate=True, speed=2) as (simulator, items, stop):
        next_reading(items)
        assert simulator.device.chamber.speed == 0.5
        if way_out == "stop":
            stop.set()
            until(items, "stirrer_stopped")
        else:
            with pytest.raises(ZeroDivisionError):
                items.throw(ZeroDivisionError())
        assert not simulator.device.moving


def test_stops_the_stirrer_over_a_new_link_if_the_old_one_has_died():
    with controller("innco", rotate=True) as (simulator, items, _):
        next_reading(items)
        simulator.power_off()
        simulator.power_on()
        assert simulator.device.moving
        items.close()
        assert not simulator.device.moving


def test_stops_the_stirrer_when_python_ends_in_the_middle_of_reading():
    script = (
        "import sys, threading\n"
        "from stirscope.config.stirrer import StirrerSettings as S\n"
        "from stirscope.drivers import open_stirrer\n"
        "items = open_stirrer(S(resource=sys.argv[1], rotate=True)).read(threading.Event())\n"
        "next(item for item in items if hasattr(item, 'angle'))\n"
        "raise RuntimeError"
    )
    with simulate("ets-2090", Chamber(speed=0)) as simulator:
        subprocess.run([sys.executable, "-c", script, simulator.resource], capture_output=True)
        assert "CW" in simulator.device.received
        assert not simulator.device.moving


def test_says_so_when_the_stirrer_cannot_be_stopped(monkeypatch):
    monkeypatch.setattr(stirrer, "_STOP_TIME", 0.2)
    with controller("ets-2090", rotate=True) as (simulator, items, stop):
        next_reading(items)
        simulator.power_off()
        stop.set()
        assert until(items, "stirrer_stop_failed").level == "error"


def test_never_restarts_a_stirrer_that_someone_else_has_stopped(monkeypatch):
    monkeypatch.setattr(stirrer, "_STANDSTILL", 0.1)
    with controller("ets-emcenter", rotate=True) as (simulator, items, _):
        next_reading(items)
        simulator.power_off()
        simulator.device.move("ST")
        simulator.power_on()
        until(items, "stirrer_connected")
        until(items, "stirrer_still")
        assert not simulator.device.moving


def test_a_wrong_axis_is_reported_in_the_controllers_words():
    with controller("innco", device="DT9") as (_, items, _):
        assert "E - D" in next(items).message


def test_finds_the_period_from_a_controllers_angles():
    with controller("maturo", turning=True) as (_, items, _):
        period = next(item.period for item in items if getattr(item, "period", None))
    assert period == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("period", [0.5, -4, 60])
def test_the_tachometer_copes_with_whole_degrees_and_jitter(period):
    rng, tachometer = np.random.default_rng(1), Tachometer()
    for when in np.arange(0, 30, 0.1):
        angle = round(360 * (when + rng.uniform(-0.003, 0.003)) / period) % 360
        reading = tachometer.add(when, angle)
    assert reading.speed == pytest.approx(360 / period, rel=0.01)
    assert reading.period == pytest.approx(abs(period), rel=0.015)


def test_the_tachometer_gives_no_period_to_a_stirrer_that_steps_or_stands():
    for angle_at in (lambda when: 30 * (when // 1.5), lambda _: 77.0):
        tachometer = Tachometer()
        assert not any(tachometer.add(t, angle_at(t)).period for t in np.arange(0, 12, 0.1))


def test_the_tachometer_drops_the_period_of_a_slow_stirrer_that_has_stopped():
    tachometer = Tachometer()
    periods = [tachometer.add(t, round(3 * min(t, 60))).period for t in np.arange(0, 70, 0.1)]
    assert periods[590] == pytest.approx(120, rel=0.015)
    assert not any(periods[630:])
