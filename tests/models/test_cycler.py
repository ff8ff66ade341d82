"""Voltage and power control, end conditions, and logs that are run as the cycler ran them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from paths import REFERENCE

from celldoe.data import InputError, Measurement, Protocol, Thermal, load_cell
from celldoe.data.series import AMBIENT, STEP, TEMPERATURE
from celldoe.models import Conditions, simulate
from celldoe.models.cycler.replay import charge_short, replay, voltage_holds
from celldoe.models.simulation import set_up

CELL = load_cell("chen2020")
CC_CV = ["Charge at 1C until 4.1 V", "Hold at 4.1 V until C/10", "Rest for 2 minutes"]


def replayed(log, model="spme", soc=0.5, scales=None):
    cell_model, values = set_up(log, CELL, model, scales, Conditions(soc=soc), "none", None)
    return replay(cell_model, log, values, (), None)


@pytest.mark.slow
def test_cc_cv_and_constant_power_agree_with_pybamm():
    theirs = json.loads((REFERENCE / "steps.json").read_text())
    run = simulate(steps=list(theirs["steps"]), cell=CELL, model="p2d", soc=theirs["soc"])
    for number, step in enumerate(theirs["steps"].values(), start=1):
        rows = np.flatnonzero(run.channels[STEP][1:] == number) + 1
        before = rows[0] - 1
        times = run.time[before] + theirs["period_s"] * np.arange(1, len(step["voltage_V"]) + 1)
        assert np.interp(times, run.time, run.voltage) == pytest.approx(step["voltage_V"], abs=1e-3)
        charge = (run.discharged[rows[-1]] - run.discharged[before]) / 3600
        assert [charge] == pytest.approx(step["charge_Ah"], rel=1e-3, abs=1e-9)
        assert [run.time[rows[-1]] - run.time[before]] == pytest.approx(step["duration_s"], rel=2e-3)


def test_each_step_keeps_its_setting_and_ends_on_its_condition():
    run = simulate(steps=[*CC_CV, "Discharge at 15 W for 10 minutes or until 3 V"], cell=CELL, soc=0.5)
    charge, hold, rest, power = (np.flatnonzero(run.channels[STEP][1:] == number) + 1 for number in (1, 2, 3, 4))
    assert run.current[charge] == pytest.approx(-5) and run.voltage[charge[-1]] == pytest.approx(4.1, abs=1e-6)
    assert run.voltage[hold] == pytest.approx(4.1) and run.current[hold[-1]] == pytest.approx(-0.5, abs=0.005)
    assert run.current[rest] == pytest.approx(0, abs=1e-9) and len(rest) == 24
    assert (run.current * run.voltage)[power[1:]] == pytest.approx(15, rel=1e-3) and len(power) == 120


def test_the_current_of_the_steps_gives_their_voltage_back():
    run = simulate(steps=CC_CV, cell=CELL, soc=0.5)
    assert simulate(Protocol(run.time, run.current), CELL, soc=0.5).voltage == pytest.approx(run.voltage, abs=1e-3)


def test_a_module_takes_the_modules_volts_and_amperes():
    one = simulate(steps="Discharge at 5 A until 3.6 V", cell=CELL, soc=0.7)
    module = simulate(steps="Discharge at 10 A until 10.8 V", cell=CELL, soc=0.7, series=3, parallel=2)
    assert module.time == pytest.approx(one.time) and module.voltage == pytest.approx(3 * one.voltage)


def test_a_step_that_is_over_at_once_is_named():
    run = simulate(steps=["Charge at 1C until 3.5 V", "Rest for 10 s"], cell=CELL, soc=0.9)
    assert run.duration == 10 and "left out" in run.notes[0]
    with pytest.raises(InputError, match="holds from the start"):
        simulate(steps="Charge at 1C until 3.5 V", cell=CELL, soc=0.9)


def test_steps_without_end_are_refused_quickly():
    with pytest.raises(InputError, match="rows"):
        simulate(steps="Rest for 900 days", cell=CELL)
    with pytest.raises(InputError, match="either"):
        simulate(Protocol.from_steps([1.0], 1), CELL, steps="Rest for 1 s")


@pytest.mark.slow
@pytest.mark.parametrize("model", ["spm", "spme", "p2d"])
@pytest.mark.parametrize("seed", range(3))
def test_whatever_the_current_a_replay_reaches_the_end_within_the_voltage_limits(model, seed):
    rng = np.random.default_rng(seed)
    currents = np.repeat(CELL.one_c * rng.uniform(-2.5, 2.5, 6) * [1, 1, 0, 1, 1, 1], 40)
    protocol = Protocol.from_steps(currents, 20)
    log = Measurement(protocol.time, protocol.current, np.full(len(protocol.time), 3.7))
    found = replayed(log, model, soc=[0.03, 0.97, 0.5][seed])
    voltage = found.outputs["voltage"]
    assert len(voltage) == len(log.time) and voltage.min() >= 2.5 - 1e-6 and voltage.max() <= 4.2 + 1e-6
    assert np.all(np.abs(found.current) <= np.abs(log.current) + 1e-6) and np.all(found.current * log.current > -1e-6)


def test_a_smaller_cell_is_held_at_its_limit_and_passes_less():
    log = simulate(steps=["Discharge at 1C until 2.5 V", "Rest for 5 minutes"], cell=CELL, soc=0.3)
    found = replayed(log, soc=0.25)
    loaded = log.current > 0
    assert found.outputs["voltage"][loaded][-10:] == pytest.approx(2.5) and found.outputs["voltage"][-1] > 2.6
    assert 0.02 * CELL.capacity < charge_short(log, found.current, CELL.one_c) < 0.05 * CELL.window_charge / 3600


def test_a_measured_hold_is_followed_by_a_cell_that_would_overfill_under_its_current():
    log = simulate(steps=CC_CV, cell=CELL, soc=0.5, noise=3e-4)
    (hold,) = voltage_holds(log, CELL.one_c)
    held = np.flatnonzero(log.channels[STEP] == 2)
    assert abs(hold.first - held[0]) <= 2 and hold.last == held[-1] and hold.voltage == pytest.approx(4.1, abs=1e-3)
    assert replayed(log, soc=0.56).outputs["voltage"][held[2:]] == pytest.approx(hold.voltage)


@pytest.mark.parametrize("currents", [np.full(100, -1.0), np.repeat([-2.0, -1.0], 50), np.zeros(100)])
def test_a_plateau_under_constant_currents_is_no_hold(currents):
    assert not list(voltage_holds(Measurement(10 * np.arange(100.0), currents, np.full(100, 3.35)), 2.5))


def test_a_resting_cell_follows_a_ramp_of_the_ambient_with_its_time_constant():
    cell = replace(CELL, thermal=Thermal(60.0, 0.2))
    time = np.arange(0, 1501.0, 10)
    ambient = 298.15 + np.interp(time, [300, 900], [0, 18])
    run = simulate(Protocol(time, 0 * time, channels={AMBIENT: ambient}), cell, soc=0.5, effects="heat")

    def response(start):
        since = np.maximum(time - start, 0)
        return 0.03 * (since - 300 * (1 - np.exp(-since / 300)))

    assert run.channels[TEMPERATURE] == pytest.approx(298.15 + response(300) - response(900), abs=0.05)


def test_a_thermometer_on_the_can_lags_and_reads_a_share_of_the_rise():
    protocol = Protocol.from_steps(np.full(300, 10.0), 2)
    core, can = (
        simulate(protocol, replace(CELL, thermal=thermal), soc=0.9, effects="heat")
        for thermal in (Thermal(60.0, 0.1), Thermal(60.0, 0.1, sensor_lag=40.0, sensor_share=0.8))
    )
    rise, read = (run.channels[TEMPERATURE] - 298.15 for run in (core, can))
    assert can.voltage == pytest.approx(core.voltage, abs=1e-6)
    assert (read + 40 * np.gradient(read, can.time))[5:-1] == pytest.approx(0.8 * rise[5:-1], abs=0.01)
