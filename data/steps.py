"""A cycler's steps, in PyBaMM's wording: "Charge at 1C until 4.2 V"."""

import re
from dataclasses import dataclass, replace

from .errors import InputError
from .modules import Module

AMPS = "A"
VOLTS = "V"
WATTS = "W"
_C_RATE = "C"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_AMOUNT = rf"c ?/ ?{_NUMBER}|{_NUMBER} ?(?:c|[mk]?[avw])"
_SECONDS = {"second": 1, "sec": 1, "s": 1, "minute": 60, "min": 60, "m": 60, "hour": 3600, "hr": 3600, "h": 3600}
_SECONDS |= {"day": 86400}
_TIME = rf"{_NUMBER} ?(?:(?:second|sec|minute|min|hour|hr|day)s?|[smh])"
_STEP = re.compile(
    rf"(?:rest|(?P<verb>charge|discharge|hold) at (?P<level>{_AMOUNT}))(?: for (?P<duration>{_TIME}))?"
    rf"(?P<ends>(?: (?:or )?until (?:{_AMOUNT}))*)(?: ?\( ?(?P<period>{_TIME}) period ?\))?\.?"
)
_EXAMPLES = (
    'write it as in "Discharge at 1C for 10 minutes or until 3 V", "Hold at 4.2 V until C/50", "Rest for 1 hour"'
)
_LONGEST_TEXT = 200
_PERIOD = 5.0  # s


@dataclass(frozen=True)
class CyclerStep:
    """It ends at the first of its conditions."""

    text: str
    unit: str  # of `level`: AMPS, VOLTS or WATTS
    level: float  # a positive current or power discharges
    duration: float | None = None
    end_voltage: float | None = None
    end_current: float | None = None  # its size
    period: float = _PERIOD  # between rows

    def per_cell(self, module: Module) -> "CyclerStep":
        cells = {AMPS: module.parallel, VOLTS: module.series, WATTS: module.series * module.parallel}
        return replace(
            self,
            level=self.level / cells[self.unit],
            end_voltage=self.end_voltage and self.end_voltage / module.series,
            end_current=self.end_current and self.end_current / module.parallel,
        )


def parse_step(text: str, one_c: float) -> CyclerStep:
    """`one_c` is the current of 1C, in A."""
    words = " ".join(str(text).lower().split())
    found = _STEP.fullmatch(words) if len(words) <= _LONGEST_TEXT else None

    def refusal(cause: str, remedy: str = _EXAMPLES) -> InputError:
        return InputError(f"The step {text!r:.{_LONGEST_TEXT}} {cause}", remedy)

    if not found:
        raise refusal("cannot be read")
    unit, level = _amount(found["level"], one_c) if found["verb"] else (AMPS, 0.0)
    limits = [_amount(end, one_c) for end in re.findall(_AMOUNT, found["ends"])]
    ends = dict(limits)
    times = {key: _seconds(found[key]) for key in ("duration", "period") if found[key]}
    if not all(0 < size < 1e12 for size in (*ends.values(), *times.values(), *([level] if found["verb"] else []))):
        raise refusal("has a number that is zero or far too large")
    if (found["verb"] == "hold") != (unit == VOLTS):
        raise refusal("mixes two kinds", "hold at a voltage, and charge or discharge at a current or a power")
    if not ends and "duration" not in times:
        raise refusal("never ends", "add a time, or a limit with 'until'")
    possible = {AMPS: {VOLTS} if level else set(), WATTS: {VOLTS}, VOLTS: {AMPS}}[unit]
    if not ends.keys() <= possible or len(ends) < len(limits):
        raise refusal("cannot end that way", "end a hold on one current, a load on one voltage, and a rest on a time")
    signed = -level if found["verb"] == "charge" else level
    return CyclerStep(text, unit, signed, end_voltage=ends.get(VOLTS), end_current=ends.get(AMPS), **times)


def _amount(text: str, one_c: float) -> tuple[str, float]:
    number = float(re.findall(_NUMBER, text)[0])
    if text.startswith("c"):
        return AMPS, one_c / number if number else 0.0
    unit = text[-1].upper()
    return (AMPS, one_c * number) if unit == _C_RATE else (unit, number * {"m": 1e-3, "k": 1e3}.get(text[-2], 1.0))


def _seconds(text: str) -> float:
    number = re.findall(_NUMBER, text)[0]
    unit = text.removeprefix(number).strip()
    return float(number) * (_SECONDS.get(unit) or _SECONDS[unit.removesuffix("s")])
