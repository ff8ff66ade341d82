"""Charge counters, however they count, as the charge of each interval. Here positive current charges."""

from dataclasses import dataclass

import numpy as np

from ...series import Array, Mask
from ..columns.labels import SIZES, counter_kind, counter_unit
from ..columns.numbers import last_digit
from ..formats.table import Table

CALIBRATION = 0.02  # A steady current and its counter may differ by this much, and both be in order.
GAP = 5.0  # Times the intervals on both sides.
_FEWEST_IN_TICKS = 3  # Intervals without time, but with charge, that show a coarse clock.


def longest_beside(spans: Array) -> Array:
    """Of the three intervals on each side. It takes that many, since a step's first rows come in quick succession."""
    padded = np.pad(spans, 3)
    return np.max([padded[start : start + len(spans)] for start in (0, 1, 2, 4, 5, 6)], axis=0)


@dataclass(frozen=True)
class Count:
    """`charge` (A s) passed between each row and the next; it is NaN where the counter does not tell.

    Where `undirected`, the counter gives only the size, and where it `resets`, only what passed since.
    `resolution` is its least step, in A s.
    """

    labels: tuple[str, ...]
    charge: Array
    undirected: Mask
    resets: Mask
    resolution: float


@dataclass(frozen=True)
class Intervals:
    """From each row to the next: its length, the current at its two ends, and what happens in it."""

    span: Array
    old: Array
    new: Array
    gap: Mask
    steady: Mask

    @staticmethod
    def of(time: Array, current: Array) -> "Intervals":
        span = np.diff(time)
        size = np.abs(current)
        beside = longest_beside(span)
        gap = (span > GAP * beside) & (beside > 0)
        steady = ~gap & (np.abs(np.diff(current)) <= CALIBRATION * size[1:] + 0.002 * size.max())
        return Intervals(span, current[:-1], current[1:], gap, steady)

    @property
    def charge(self) -> Array:
        return self.new * self.span

    @property
    def peak(self) -> float:
        return float(max(np.abs(self.new).max(), abs(self.old[0])))

    def tick(self, counted: Mask) -> float:
        """Of a clock that is coarser than the rows, or else 0. A counter shows charge in the `counted` intervals."""
        within_a_tick = (self.span == 0) & (self.old * self.new > 0) & counted
        is_coarse = within_a_tick.sum() >= _FEWEST_IN_TICKS and (self.span > 0).any()
        return float(self.span[self.span > 0].min()) if is_coarse else 0.0


@dataclass(frozen=True)
class _Column:
    label: str
    steps: Array
    resets: Mask
    resolution: float
    one_way: bool  # Whether it only ever moves away from zero.
    negative: bool


def read_count(table: Table, logged: Intervals, ampere: float) -> Count | None:
    """The best count in the table, if any column follows the current. `ampere` is the size of the current's unit."""
    columns = [found for column in table.columns("counter") if (found := _read(table, column, logged, ampere))]
    counts = [_single(column, logged) for column in columns]
    charging, discharging = (
        next((column for column in columns if column.one_way and counter_kind(column.label) == kind), None)
        for kind in ("charge", "discharge")
    )
    if charging and discharging:
        charge = np.abs(charging.steps) - np.abs(discharging.steps)
        resets, resolution = charging.resets | discharging.resets, max(charging.resolution, discharging.resolution)
        charge = _with_step_ends(charge, resets, logged)
        counts.insert(0, Count((charging.label, discharging.label), charge, np.zeros_like(resets), resets, resolution))
    flowing = logged.steady & (np.abs(logged.new) > 0.02 * logged.peak)

    def merit(count: Count) -> tuple[bool, bool, int]:
        known = np.isfinite(count.charge)
        along = np.sum((count.charge * np.sign(logged.new))[known & flowing])
        astray = (known & flowing).sum() >= 20 and along < 0.5 * np.abs(logged.charge[known & flowing]).sum()
        return bool(astray), bool(known.mean() < 0.9), int(count.undirected.sum())

    return min((count for count in counts if np.nansum(np.abs(count.charge)) > 0), key=merit, default=None)


def _read(table: Table, column: int, logged: Intervals, ampere: float) -> _Column | None:
    label, values = table.label(column), table.numbers(column)
    known = np.flatnonzero(np.isfinite(values))
    if 2 * len(known) <= len(values) or len(known) < 2:
        return None
    unit, switches = counter_unit(label), _switches(table, logged)
    digit = float(np.quantile(last_digit(table.cells[column], values[known]), 0.98)) if values[known].any() else 0.0
    paired = {"charge", "discharge"} <= {counter_kind(table.label(other)) for other in table.columns("counter")}
    for size in [SIZES["capacity"][unit]] if unit else dict.fromkeys([3600 * ampere, 3600.0, 3.6]):
        found = _steps(label, values * size, digit * size, logged, switches, paired)
        # A column of another meaning, or in another unit, is no evidence. One that stands still may be half of a pair.
        follows = _follows(found.steps, logged)
        if follows or (follows is None and (unit or not np.nansum(np.abs(found.steps)))):
            return found
    return None


def _switches(table: Table, logged: Intervals) -> Mask:
    """Between which rows a counter may have been reset."""
    if columns := table.columns("step")[:1]:
        cells = [table.cells[column] for column in columns + table.columns("cycle")]
        return np.any([column[1:] != column[:-1] for column in cells], axis=0) | logged.gap
    return (np.diff(table.sections) != 0) | (np.abs(logged.new - logged.old) > 0.2 * np.abs(logged.new)) | logged.gap


def _steps(label: str, values: Array, resolution: float, logged: Intervals, switches: Mask, paired: bool) -> _Column:
    """How far a counter moves in each interval. After a reset that is its new value."""
    rows = np.flatnonzero(np.isfinite(values))

    def across(amounts: Array | Mask) -> Array:
        """Summed from each reading to the next."""
        return np.diff(np.r_[0, np.cumsum(amounts)][rows])

    passed, slack = np.abs(logged.charge), 2 * resolution
    # Under a coarse clock, an interval may have lasted one tick more or less.
    unclocked = logged.peak * logged.tick(np.nan_to_num(np.diff(values)) != 0)
    rows = rows[~_spikes(values[rows], logged.peak * across(logged.span) + resolution + unclocked)]
    before, after = values[rows[:-1]], values[rows[1:]]
    falls = np.abs(after) < np.abs(before) - slack
    utmost, switched = 1.5 * logged.peak * across(logged.span) + slack + unclocked, across(switches) > 0
    resets = _resets(before, after, across(passed), utmost, switched, slack + unclocked)
    both_signs = values[rows].min() < -slack and values[rows].max() > slack
    kind = counter_kind(label)
    known_to_reset = resets.any() or (paired and kind in ("charge", "discharge"))
    stray = (falls & ~resets & ~(switched & (np.abs(after) <= utmost))).sum()
    one_way = (
        not both_signs and kind != "net" and (stray < min(3, 1 + resets.sum()) if known_to_reset else not falls.any())
    )
    resets |= falls & one_way
    steps = np.where(resets, after, after - before)
    # Over rows without a reading, the count is shared out as the logged current would have it.
    interval = np.clip(np.searchsorted(rows, np.arange(1, len(values))) - 1, 0, len(steps) - 1)
    weight = passed + 1e-6 * logged.peak * logged.span + 1e-30
    shared = steps[interval] * weight / np.bincount(interval, weight)[interval]
    turns = across(logged.new * logged.old < 0) > 0
    shared[((resets | turns) & (np.diff(rows) > 1))[interval]] = np.nan
    shared[: rows[0]] = shared[rows[-1] :] = np.nan
    # A counter that is read less often than the current stands still, and then catches up.
    still = (shared == 0) & (passed > slack) & logged.steady
    if (still[:-1] & logged.steady[1:] & (np.abs(shared[1:]) > 1.5 * passed[1:])).sum() >= 3:
        resolution = max(resolution, float(np.nanquantile(np.abs(shared[shared != 0]), 0.9)))
    return _Column(label, shared, resets[interval], resolution, bool(one_way), bool(values[rows].min() < -slack))


def _resets(before: Array, after: Array, passed: Array, utmost: Array, switched: Mask, slack: float) -> Mask:
    """Where a counter starts again. `passed` is what the current gives, and `utmost` what any current could.

    A net counter comes by zero too, so the column must show as a whole that it is one that starts again.
    """

    def misfit(charge: Array) -> Array:
        return np.abs(np.abs(charge) - passed)

    room = slack + CALIBRATION * passed
    odd = (misfit(after - before) > room) & (np.abs(after - before) > slack) & (np.abs(before) > slack)
    certain = odd & (np.abs(after) <= utmost) & (np.abs(after - before) > 2 * utmost)
    exact = odd & switched & ((misfit(after) <= room) | (after == 0))
    if not certain.any() and 2 * exact.sum() <= (odd & switched).sum():
        return certain
    grows = (after * before > 0) & (np.abs(after) >= np.abs(before))
    likely = switched & ~grows & (np.abs(after) <= utmost) & (misfit(after) < misfit(after - before))
    return certain | exact | likely


def _spikes(values: Array, reach: Array) -> Mask:
    """Single readings that are far from both neighbours, which agree with one another."""
    change = np.diff(values)
    far = np.abs(change) > 3 * reach
    apart = np.abs(change[1:] + change[:-1])
    spikes = far[1:] & far[:-1] & (apart <= np.maximum(reach[1:] + reach[:-1], 0.01 * np.abs(change[1:])))
    return np.r_[False, spikes, False]


def _follows(steps: Array, logged: Intervals) -> bool | None:
    """Whether the counter moves about as far as the current gives, where both move; None if they never do."""
    moves = np.flatnonzero(np.nan_to_num(steps))
    passed, changes = (np.diff(np.cumsum(each)[moves], prepend=0) for each in (np.abs(logged.charge), ~logged.steady))
    usable = (passed > 0) & (logged.new[moves] != 0)
    if not usable.any():
        return None
    steady = usable & (changes == 0)
    # Under a changing current only another unit can be told.
    among, margin = (steady, 3) if steady.sum() >= 10 else (usable, 30)
    return bool(1 / margin < np.median(np.abs(steps[moves][among]) / passed[among]) < margin)


def _single(column: _Column, logged: Intervals) -> Count:
    steps, kind, old, new = column.steps, counter_kind(column.label), logged.old, logged.new
    way = np.sign(new + old * (new == 0))
    undirected = np.zeros(len(steps), dtype=bool)
    own = {"charge": 1, "discharge": -1}.get(kind or "", 0)
    against = (new * own < 0) & (old * own < 0)
    # "Charge" may also be the name of a quantity, which moves either way.
    if column.one_way and own and not (against.any() and np.mean(steps[against] != 0) > 0.5):
        charge = np.where((new * own >= 0) & (old * own >= 0), own * np.abs(steps), np.nan)
    elif column.one_way and not column.negative:
        undirected = way == 0
        charge = np.where((new * old < 0) & ~column.resets, np.nan, np.where(undirected, 1, way) * steps)
    else:
        agreement = np.nansum(np.sign(steps) * (old + new))
        undirected[:] = agreement == 0
        charge = steps * (np.sign(agreement) or 1)
    charge = _with_step_ends(charge, column.resets, logged)
    return Count((column.label,), charge, undirected, column.resets, column.resolution)


def _with_step_ends(charge: Array, resets: Mask, logged: Intervals) -> Array:
    """A reset loses what passed after the old step's last row. The new step's count tells for how long that was."""
    span = logged.span
    since = np.divide(charge, logged.new, out=span.copy(), where=resets & (logged.new != 0))
    lost = np.where((since >= 0) & (since < span / 2), np.minimum(span - since, np.r_[0, span[:-1]]), 0)
    return charge + logged.old * lost
