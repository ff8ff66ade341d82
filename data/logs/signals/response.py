"""What the voltage says about the direction of the current. Here, as in the files, positive current charges."""

from dataclasses import dataclass

import numpy as np

from ...series import Array
from ..formats.table import Indices, Mask
from .counters import GAP

MIN_RESPONSE = 0.002  # V: about five standard deviations of the difference of two readings with 0.3 mV of noise.
MAX_NOISE = 0.04  # V: a voltage more restless than this is answering a current that the file does not show.
CLEAR_RESPONSE = 0.01  # V: enough for one stretch alone to contradict the rest.


@dataclass(frozen=True)
class Verdict:
    """`finding` is "agrees", "unknown", "mixed" (it agrees in places only) or one of three kinds of disagreement.

    Those are "opposite", "partial" (where the voltage answers at all) and "slight". `row` is where it first disagrees.
    """

    finding: str
    row: int = 0


def judge(time: Array, current: Array, voltage: Array) -> Verdict:
    peak = np.abs(current).max()
    side = np.sign(current) * flowing(current)
    one_sided = min(current.max(), -current.min()) < 0.02 * peak
    if one_sided:
        side[side != np.sign(current.max() + current.min())] = 0
    starts, ends = runs(side != 0, np.diff(side) != 0)
    if not starts.size:
        return Verdict("unknown")
    noise = noise_level(current, voltage)
    votes = side[starts] * responses(time, np.abs(current), voltage, starts, ends, noise)
    charge = np.r_[0, np.cumsum(np.abs(current) * np.r_[0, np.diff(time)])]
    passed = charge[ends + 1] - charge[starts]
    # A sensor's noise at rest makes many stretches, of which a few meet a relaxing voltage by chance.
    if len(starts) > 5 and passed[votes != 0].sum() < 0.2 * passed.sum():
        votes[:] = 0
    # A small drift with no onset may be a plateau's, and a silent stretch of an unsigned current may go either way.
    slight = starts[0] == 0 and not votes[1:].any() and 0 < abs(votes[0]) < 5 * CLEAR_RESPONSE
    partial = one_sided and votes.any() and passed[votes == 0].sum() > 0.03 * passed.sum()
    if (by_steps := _step_vote(current, voltage, noise)) and (slight or not votes.any()):
        votes[0], slight, partial = by_steps, False, False
    agreeing, opposing = votes[votes > 0].sum(), -votes[votes < 0].sum()
    majority = 1 if agreeing >= opposing else -1
    if one_sided:
        mixed = (majority * votes < -CLEAR_RESPONSE).any()
        turns = turning_points(time, np.abs(current) * (side != 0), majority * side[starts[0]] * voltage, noise)
        if turns.size and not mixed:
            return Verdict("mixed", int(turns[0]))
    else:
        mixed = min(agreeing, opposing) > max(max(agreeing, opposing) / 3, CLEAR_RESPONSE)
    if mixed or majority < 0:
        finding = "mixed" if mixed else "slight" if slight else "partial" if partial else "opposite"
        return Verdict(finding, int(starts[np.argmax(votes <= votes.min() / 10)]))
    return Verdict("agrees" if agreeing else "unknown")


def _step_vote(current: Array, voltage: Array, noise: float) -> float:
    """The voltage's mean jump in the direction of the current's large steps, if they nearly all tell the same."""
    steps = np.abs(np.diff(current)) > 0.15 * np.abs(current).max()
    jumps = (np.sign(np.diff(current)) * np.diff(voltage))[steps]
    if len(jumps) >= 6 and max(np.mean(jumps > noise), np.mean(jumps < -noise)) >= 0.9:
        return float(jumps.mean())
    return 0.0


def flowing(current: Array) -> Mask:
    """The rows whose current is more than a sensor's offset and noise."""
    size = np.abs(current)
    return size > np.clip(5 * np.median(np.abs(np.diff(current))), 0.005 * size.max(), 0.03 * size.max())


def runs(active: Mask, breaks: Mask) -> tuple[Indices, Indices]:
    """The first and last rows of each stretch of `active` rows; `breaks` lie between rows."""
    breaks = breaks | (active[1:] != active[:-1])
    return np.flatnonzero(active & np.r_[True, breaks]), np.flatnonzero(active & np.r_[breaks, True])


def noise_level(current: Array, voltage: Array) -> float:
    """The least change of voltage that counts as a response."""
    steady = np.abs(np.diff(current)) <= 0.02 * np.abs(current).max()
    bends = np.abs(np.diff(voltage, 2))[steady[1:] & steady[:-1]]
    # For white noise the lower quartile of these is 0.55 standard deviations of a difference; relaxation spares it.
    return float(np.clip(9 * np.quantile(bends, 0.25), MIN_RESPONSE, MAX_NOISE)) if len(bends) >= 20 else MIN_RESPONSE


def drift(time: Array, voltage: Array, rows: Indices, span: Array) -> Array:
    """How far the voltage moved in the `span` seconds before `rows`. Relaxation slows, so it moves less after."""
    earlier = np.clip(np.searchsorted(time, time[rows] - span, side="right") - 1, 0, rows)
    return voltage[rows] - voltage[earlier]


def responses(time: Array, size: Array, voltage: Array, starts: Indices, ends: Indices, noise: float) -> Array:
    """The change of voltage over each stretch if its onset goes the same way, and zero if that is in doubt."""
    before = np.maximum(starts - 1, 0)
    net = voltage[ends] - voltage[before]
    way = np.sign(net)
    clear = np.zeros(len(starts), dtype=bool)
    just_moved = np.max([way * (voltage[before] - voltage[np.maximum(before - back, 0)]) for back in range(3)], axis=0)
    for lag in (0, 1):  # Some loggers read the voltage before they switch the current.
        row = np.minimum(starts + lag, ends)
        relaxation = np.maximum(way * drift(time, voltage, before, time[row] - time[before]), just_moved)
        clear |= way * (voltage[row] - voltage[before]) - relaxation > noise
    result = np.where(clear & (np.abs(net) > noise) & (starts > 0), net, 0.0)
    # A slow test's onset is lost in the noise, and a log may start with the current already on.
    for run in np.flatnonzero((result == 0) & (ends - starts >= 4) & (np.abs(net) > CLEAR_RESPONSE)):
        rows = slice(starts[run], ends[run] + 1)
        change = trend(time[rows], size[rows], voltage[rows], noise)
        # A cell goes on recovering from a larger current, but by less than it already has.
        since = np.searchsorted(time, 2 * time[before[run]] - time[ends[run]], side="right")
        lately = voltage[max(min(since, before[run]) - 3, 0) : before[run] + 1]
        if abs(change) > 2 * np.max(np.sign(change) * (lately[-1] - lately)):
            result[run] = change
    return result


def trend(time: Array, size: Array, voltage: Array, noise: float) -> float:
    """The change of voltage under a current that has not fallen, unless it dies away as a relaxation does."""
    last = np.flatnonzero(size >= 0.9 * size[0])[-1]
    middle = np.searchsorted(time, (time[0] + time[last]) / 2)
    change, late = voltage[last] - voltage[0], voltage[last] - voltage[middle]
    if last < 4 or abs(change) <= max(CLEAR_RESPONSE, 2 * noise):
        return 0.0
    steady = np.median(np.abs(np.diff(size))) < 0.1 * np.median(size)
    return float(change) if (late / change > 0.2 and steady) or abs(change) > 1.0 else 0.0


def turning_points(time: Array, size: Array, rising: Array, noise: float) -> Indices:
    """Rows where `rising`, a voltage that a one-way current drives up, falls although the current has not."""
    if len(time) < 6:
        return np.array([], dtype=np.intp)
    # At once, as when the current reverses with no rest and no change of size.
    rows = 3 + np.flatnonzero(np.diff(rising)[2:-1] < -max(2 * CLEAR_RESPONSE, 2 * noise))
    fall, span = rising[rows - 1] - rising[rows], time[rows] - time[rows - 1]
    earlier = np.max([size[rows - back] for back in (1, 2, 3)], axis=0)
    sudden = (
        (size[rows - 1] > 0)
        & (np.minimum(size[rows], size[rows + 1]) >= 0.99 * earlier)
        & (span <= 3 * (time[rows - 1] - time[rows - 3]))  # Not across a pause, in which the cell rested.
        & (fall > -4 * drift(time, rising, rows - 1, span))
    )
    afterwards = np.max([rising[np.minimum(rows + ahead, len(time) - 1)] for ahead in (1, 2, 3)], axis=0)
    lasting = (rising[rows - 2] - afterwards > fall / 4) & (rising[rows - 1] - afterwards > fall / 2)
    frequent = sudden.sum() >= max(3, 0.05 * len(time))  # A spike now and then is the voltmeter's.
    found = rows[sudden & (lasting | frequent)].tolist()
    # Or by and by, further than self-heating or relaxation can take it.
    spans = np.diff(time)
    pauses = spans > GAP * np.maximum(np.r_[spans[1:], np.inf], np.r_[np.inf, spans[:-1]])
    steps = np.abs(np.diff(size)) > 0.2 * np.maximum(size[1:], size[:-1])
    for start, end in zip(*runs(size > 0, steps | pauses), strict=True):
        if end - start >= 4 and np.ptp(size[start : end + 1]) < 0.2 * size[start]:
            # Both of those are over well before a third of the stretch has passed.
            late = max(int(np.searchsorted(time, (2 * time[start] + time[end]) / 3)), start)
            fallen = np.maximum.accumulate(rising[late : end + 1]) - rising[late : end + 1] > 0.2
            if fallen.sum() >= 2:
                found.append(late + int(np.argmax(fallen)))
    return np.array(sorted(found), dtype=np.intp)
