"""In words: what the fitted runs covered, and the run that is missing."""

from collections.abc import Iterator

import numpy as np

from ...models.conditions import RESTING
from ..uncertainty.experience import Experience

_LOW = 0.1  # state of charge
_HIGH = 0.9
_SLOW = 0.15  # C-rate
_LOADED = 0.4
_PULSE = 0.5  # C-rate between the current and its sustained part
_OTHER_TEMPERATURE = 12.0  # K


def coverage(experience: Experience, after_other_runs: bool = False) -> Iterator[str]:
    """An earlier fit passes on its posterior alone, so it is not known which run is missing beside its own."""
    soc, c_rate, sustained, kelvin = experience.states.T
    low, high = np.clip([soc.min(), soc.max()], 0, 1)
    rates = [
        f"{name} up to {(sign * c_rate).max():.2g}C ({_for_minutes((sign * sustained).max())})"
        for name, sign in (("discharge", 1), ("charge", -1))
        if (sign * c_rate).max() > RESTING
    ]
    celsius = " to ".join(dict.fromkeys(f"{end - 273.15:.0f}" for end in (kelvin.min(), kelvin.max())))
    runs = "new runs" if after_other_runs else "runs"
    yield (
        f"The {runs} cover {100 * low:.0f} to {100 * high:.0f} % of charge at {celsius} °C, with "
        f"{' and '.join(rates) or 'hardly any current'}. A prediction's band widens outside that."
    )
    if after_other_runs:
        return
    slow = (np.abs(c_rate) > RESTING) & (np.abs(sustained) < _SLOW) & (np.abs(c_rate) < _SLOW)
    wanted = {
        "a discharge at 1C down to the lower voltage limit": ((sustained > _LOADED) & (soc < _LOW)).any(),
        "a slow discharge from full to empty": (slow & (soc < _LOW)).any() and (slow & (soc > _HIGH)).any(),
        "pulses of 1C or more": (np.abs(c_rate - sustained) > _PULSE).any(),
        "a CC-CV charge": ((sustained < -_SLOW) & (soc > _HIGH)).any(),
        "a run at another temperature": np.ptp(kelvin) > _OTHER_TEMPERATURE,
    }
    if missing := [run for run, present in wanted.items() if not present]:
        later = f"; after it, {missing[1]}" if missing[1:] else ""
        yield f"The run that is missing most is {missing[0]}{later}."


def _for_minutes(c_rate: float) -> str:
    return f"{c_rate:.2g}C for minutes" if c_rate > RESTING else "in pulses only"
