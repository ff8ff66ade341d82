"""A log's cycles and check-ups, as `convert --list` shows them."""

from itertools import groupby
from typing import TYPE_CHECKING

from .terminal import say, say_table

if TYPE_CHECKING:
    from ...data import Protocol
    from ...data.logs.parts.cycles import Cycle

_FOLDED = 6  # like cycles in a row, of which only the first and the last are shown
_HOUR = 3600.0


def say_cycles(series: "Protocol") -> None:
    from ...data import Measurement, find_checkups
    from ...data.logs.parts.cycles import cycles_of, in_ranges
    from ...data.series import CYCLE, STEP

    checkups = find_checkups(series) if isinstance(series, Measurement) else []
    numbers = [list(dict.fromkeys(map(int, own.channels[CYCLE][1:]))) for own in checkups]
    in_checkups = {number for own in numbers for number in own}
    cycles = cycles_of(series)
    rows = []
    for (marked, _), group in groupby(cycles, key=lambda own: (own.number in in_checkups, len(own.steps))):
        alike = [[*_row(own), "check-up" if marked else ""] for own in group]
        is_folded = len(alike) >= _FOLDED and not marked
        rows += [alike[0], ["...", *[""] * (len(alike[0]) - 1)], alike[-1]] if is_folded else alike
    say()
    say_table(["cycle", "steps", "start / h", "lasts / h", "in / Ah", "out / Ah", "voltage / V", ""], rows, "><>>>>><")
    if counted := [f"{name}s" for name in (CYCLE, STEP) if name not in series.channels]:
        say(f"The log has no numbers for its {' and '.join(counted)}, so they were counted from the current.")
    if not checkups:
        say("No check-up was found: no deep discharge is clearly slower than the others, or slower than C/2.5.")
        return
    say(f"\n{len(checkups)} check-up{'s' * (len(checkups) > 1)}, as 'celldoe fit --checkups' takes them:")
    for own, own_cycles in zip(checkups, numbers, strict=True):
        say(
            f"  Cycle {in_ranges(own_cycles)}: from {own.time[0] / _HOUR:.1f} h for "
            f"{own.duration / _HOUR:.1f} h, over {(own.discharged.max() - own.discharged.min()) / _HOUR:.4g} Ah"
        )


def _row(cycle: "Cycle") -> list[str]:
    from ...data.logs.parts.cycles import in_ranges

    return [
        str(cycle.number),
        in_ranges(list(cycle.steps), most=3),
        *(f"{seconds / _HOUR:.2f}" for seconds in (cycle.start, cycle.duration)),
        *(f"{round(charge, 9):.4g}" for charge in (cycle.charged, cycle.discharged)),
        "{:.3f} to {:.3f}".format(*cycle.voltage) if cycle.voltage else "",
    ]
