"""The printed preparation, run as a cycler would run it, keeps the design's limits and leads to its start."""

import json
import re

import numpy as np
import pytest
from commands import celldoe
from scipy.optimize import brentq

from celldoe.data import Protocol
from celldoe.doe import design
from celldoe.driver import save
from celldoe.driver.results.design import instructions
from celldoe.models.catalogue import open_model

NUMBER = r"(\d[\d.e-]*)"
HOLD = rf"(Charge|Discharge) at {NUMBER} A to {NUMBER} V, and hold that until the current is {NUMBER} A\."
RETURN = rf"Then (take out|put in) {NUMBER} A h at {NUMBER} A\."
SHORT = {"duration": 40, "step": 10, "estimate": ["k_n"], "engine": "reduced"}


class Cycler:
    """Notes the extremes that a simulated cell goes through."""

    def __init__(self, made, soc):
        self.model = open_model(made.cell, made.model, effects="heat" if made.effects else "none", names=["ambient"])
        self.values = {"soc": soc, "ambient": made.ambient}
        self.state = None
        self.socs = [soc]
        self.seen = {"current": [], "voltage": [], "temperature": [], "plating margin": []}

    def respond(self, current, seconds):
        return self.model.respond(Protocol.from_steps([current], seconds), self.values, start=self.state)

    def apply(self, current, seconds):
        response = self.respond(current, seconds).whole()
        self.state = self.model.state_after(Protocol.from_steps([current], seconds), self.values, start=self.state)
        self.socs.append(self.socs[-1] - current * seconds / self.model.cell.window_charge)
        self.seen["current"].append(current)
        for name in self.seen.keys() & response.least.keys():
            self.seen[name] += [response.least[name][-1], response.greatest[name][-1]]

    def cccv(self, current, voltage, end_current):
        seconds = 0.002 * self.model.cell.window_charge / abs(current)

        def excess(tried):
            response = self.respond(tried, seconds)
            return 1.0 if response.failure else np.sign(current) * (voltage - response.voltage[-1])

        flowing = current
        while abs(flowing) > end_current:
            flowing = current if excess(current) < 0 else brentq(excess, 0, current, xtol=1e-4 * end_current)
            self.apply(flowing, seconds)

    def follow(self, text):
        verb, *numbers = re.search(HOLD, text).groups()
        current, voltage, end_current = map(float, numbers)
        self.cccv(-current if verb == "Charge" else current, voltage, end_current)
        if found := re.search(RETURN, text):
            charge, current = map(float, found.groups()[1:])
            for _ in range(40):
                self.apply(current if found[1] == "take out" else -current, 3600 * charge / current / 40)
        self.apply(0.0, 7200)


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("cell", "options", "arrives_at"),
    [
        ("doyle1996", {"max_voltage": 4.32}, 0.5),
        slow("doyle1996", {"soc": 0.4, "max_soc": 0.7, "max_c_rate": 0.12345}, 0.6),
        slow("chen2020", {"soc": 0.7, "max_charge_c_rate": 0, "effects": "none"}, 0.95),
        slow("chen2020", {"soc": 0.0, "effects": "none"}, 0.5),
        slow("chen2020", {"soc": 0.3, "min_voltage": 3.55, "effects": "none"}, 0.5),
        slow("prada2013", {"soc": 0.5, "max_soc": 0.8, "effects": "none"}, 0.7),
        slow("chen2020", {"soc": 0.6, "max_voltage": 4.1}, 0.3),
        slow("chen2020", {"soc": 1.0, "max_temperature": 299.3, "safety_margin": 0}, 0.3),
        slow("chen2020", {"soc": 0.5, "temperature": 268.0, "min_plating_margin": 0.03}, 0.2),
        slow("prada2013", {"soc": 0.9, "max_voltage": 3.5, "max_charge_c_rate": 0.1}, 0.5),
    ],
    ids=str,
)
def test_the_printed_steps_keep_the_limits_and_end_at_the_start(cell, options, arrives_at):
    made = design(cell, **SHORT, **options)
    cycler = Cycler(made, arrives_at)
    cycler.follow(instructions(made)[0])
    limits = made.limits
    assert cycler.socs[-1] == pytest.approx(made.state_of_charge[0], abs=0.01)
    expected = float(re.search(rf"near {NUMBER} V", instructions(made)[1])[1])
    assert cycler.seen["voltage"][-1] == pytest.approx(expected, abs=0.005 if options.get("soc") != 0 else 0.02)
    for seen, (low, high), tolerance in [
        (cycler.seen["current"], limits.current, 1e-12),
        (cycler.seen["voltage"], limits.voltage, 1e-4),  # of this cycler's control
        (cycler.socs, limits.soc, 1e-3),
        (cycler.seen["temperature"], (0, limits.temperature or np.inf), 0),
        (cycler.seen["plating margin"], (-1 if limits.plating_margin is None else limits.plating_margin, 9), 0),
    ]:
        assert all(low - tolerance <= value <= high + tolerance for value in seen)


def test_a_start_beyond_the_limits_gets_a_warning_and_no_steps():
    made = design("chen2020", max_voltage=4.15, effects="none", max_c_rate=2, **SHORT)
    assert made.preparation is None and "no cell can be brought there" in made.notes[0]
    assert not re.search(HOLD, instructions(made)[0])


def test_a_stored_design_does_not_repeat_a_preparation_that_ignored_its_limits(tmp_path):
    save(design(soc=0.5, max_voltage=4.1, **SHORT), tmp_path)
    document = json.loads((tmp_path / "result.json").read_text())
    del document["preparation"]
    document["instructions"][0] = "Charge at 3.6 A to 4.35 V."
    (tmp_path / "result.json").write_text(json.dumps(document))
    said = celldoe("export", tmp_path, "--format", "steps", "--out", tmp_path / "steps.csv").out
    assert "4.35" not in said and "state of charge of 0.5" in said
