"""What the instruments get wrong: the current's gain, the voltage's offset, and a thermometer on the can."""

from ...data import Parameter
from ...data.cells.scales.naming import CURRENT_GAIN, VOLTAGE_OFFSET, find_parameter
from .effect import Effect, RunContext


def _calibration(run: RunContext) -> list[Parameter]:
    return [find_parameter(run.cell, name) for name in (CURRENT_GAIN, VOLTAGE_OFFSET)]


SENSORS = Effect("sensors", ("thermal.sensor_lag", "thermal.sensor_share"), per_run=_calibration, stage=70)
