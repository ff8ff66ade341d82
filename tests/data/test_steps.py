import numpy as np
import pytest

from celldoe.data import InputError, Measurement
from celldoe.data.modules import Module
from celldoe.data.steps import parse_step


@pytest.mark.parametrize(
    ("text", "unit", "level", "duration", "volts", "amps"),
    [
        ("Charge at 1C until 4.2 V", "A", -5, None, 4.2, None),
        ("discharge  AT c/20 for 1.5 hours", "A", 0.25, 5400, None, None),
        ("Discharge at 200mA for 45 minutes or until 3300 mV.", "A", 0.2, 2700, 3.3, None),
        ("Hold at 4.2 V until C/50", "V", 4.2, None, None, 0.1),
        ("Hold at 3V for 2 days or until 50 mA", "V", 3, 172800, None, 0.05),
        ("Charge at 0.02 kW for 1 second", "W", -20, 1, None, None),
        ("Rest for 1e2 s", "A", 0, 100, None, None),
    ],
)
def test_pybamms_wording_is_read(text, unit, level, duration, volts, amps):
    step = parse_step(text, one_c=5.0)
    assert step.unit == unit
    found = [step.level, step.duration, step.end_voltage, step.end_current]
    assert found == [value if value is None else pytest.approx(value) for value in (level, duration, volts, amps)]


def test_a_period_sets_the_rows():
    assert parse_step("Rest for 9 h (1 minute period)", 5.0).period == 60


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Charge at 1C", "never ends"),
        ("Charge at -1C for 1 h", "cannot be read"),
        ("Charge at 1,5C for 1 h", "cannot be read"),
        ("__import__('os')", "cannot be read"),
        ("Rest for 1 h" + " " * 10 + "x" * 10_000, "cannot be read"),
        ("Charge at C/0 for 1 h", "zero"),
        ("Rest for 1e99 h", "too large"),
        ("Hold at 1C for 1 h", "mixes"),
        ("Charge at 4.2 V for 1 h", "mixes"),
        ("Charge at 1C until C/2", "cannot end"),
        ("Charge at 1C until 4 V or until 4.1 V", "cannot end"),
        ("Rest until 4 V", "cannot end"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_step_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        parse_step(text, 5.0)
    assert len(str(refusal.value)) < 400


def test_a_module_shares_current_voltage_and_power_among_its_cells():
    module = Module(series=3, parallel=2)
    log = module.per_cell(Measurement(np.arange(2.0), np.array([0.0, 10.0]), np.array([12.0, 11.7])))
    assert (log.current[1], log.voltage[1]) == pytest.approx((5, 3.9))
    step = parse_step("Discharge at 60 W until 9 V", 10.0).per_cell(module)
    assert (step.level, step.end_voltage) == (10, 3)


@pytest.mark.parametrize("count", [0, -1, 1.5, 10**6])
def test_a_module_has_a_whole_number_of_cells(count):
    with pytest.raises(InputError, match="--parallel"):
        Module(parallel=count)
