"""Splitting a column's label into a name and a unit, however it is spelled."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# The size of each unit in s, A, V and A s.
SIZES = {
    "time": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "current": {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "nA": 1e-9},
    "voltage": {"V": 1.0, "mV": 1e-3},
    "capacity": {"Ah": 3600.0, "mAh": 3.6, "uAh": 3.6e-3, "As": 1.0},
}

_SPELLINGS = {
    "s": "sec secs second seconds sek ssxxx 秒",
    "ms": "msec millisecond milliseconds millis",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours std",
    "d": "day days",
    "A": "amp amps ampere amperes",
    "mA": "mamp mamps milliamp milliamps milliampere milliamperes",
    "uA": "microamp microamps microampere microamperes",
    "nA": "",
    "V": "volt volts vvsref",
    "mV": "mvolts millivolt millivolts",
    "Ah": "ahr amphr amphrs amphour amphours amperehour",
    "mAh": "mahr mamphr",
    "uAh": "",
    "As": "coulomb coulombs",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in [unit.lower(), *words.split()]}
_BRACKETED = re.compile(r"(.+?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_DIVIDED = re.compile(r"(.+?)\s*[/,]\s*(.+)")
_SUFFIXED = re.compile(r"(.+?)(?:[\s_.-]+in)?[\s_.-]+([^\s_.-]+)[_.]*", re.IGNORECASE)
_INNER = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]](.*)")
_GLUED = re.compile(r"(.*(?:time|current|voltage))(?!s$)(.+)")

_COUNTER = re.compile(
    r"(step|cyc(le)?|total|cum(ulative)?|accumulated|net|dis|d|chg|charg(e|ing)|throughput|q|qo|capacity|cap|kapazit(ä|ae)t|"
    r"m?amp(ere)?h(ou)?rs?|m?ah|accu|akku|counter|in|out|容量|充电|放电)+"
)
_NO_COUNTER = re.compile(r"(step|cyc(le)?|total|net|dis|d|counter|in|out)+|dq")


class Label(NamedTuple):
    """`name` is in lower case without punctuation. `unit` is as written, or empty."""

    name: str
    unit: str


def squeeze(text: str) -> str:
    """Only the letters and digits, in lower case, with a u for the micro sign."""
    text = unicodedata.normalize("NFKC", text).lower().replace("\N{GREEK SMALL LETTER MU}", "u")
    return re.sub(r"[\W_]+", "", text.replace("\N{REPLACEMENT CHARACTER}", "u").replace("|", "abs"))


def unit_of(text: str, quantity: str | None = None) -> str | None:
    """The standard spelling of a unit, if it is one (of `quantity`)."""
    unit = None if "/" in text else _UNITS.get(squeeze(text))
    return unit if quantity is None or unit in SIZES[quantity] else None


def is_clock_format(text: str) -> bool:
    """Whether a unit describes a clock or calendar reading, as "h:min:s.ms" does."""
    return bool(re.search(r"[hms]:[hms]|hh|yy|^hms$|^utc$|^iso", text.lower()))


@lru_cache(maxsize=4096)
def parse_label(text: str) -> Label:
    """Understands "Current (mA)", "I[mA]", "<I>/mA", "Current, mA", "current_milliampere", "mAmps"."""
    text = " ".join(unicodedata.normalize("NFKC", text).split()).strip("~#%'\" ")
    if match := _BRACKETED.fullmatch(text) or _DIVIDED.fullmatch(text):
        return Label(squeeze(match[1]), match[2].strip())
    if unit_of(text) and len(text) > 1:
        return Label(squeeze(text), text)
    if (match := _SUFFIXED.fullmatch(text)) and unit_of(match[2]):
        return Label(squeeze(match[1]), match[2])
    if (match := _INNER.fullmatch(text)) and unit_of(match[2]):
        return Label(squeeze(match[1] + match[3]), match[2])
    if (match := _GLUED.fullmatch(squeeze(text))) and unit_of(match[2]):
        return Label(match[1], match[2])
    return Label(squeeze(text), "")


def counter_unit(label: str) -> str | None:
    written = parse_label(label).unit
    return "As" if written == "C" else unit_of(written, "capacity") or unit_of(label.partition("-")[0], "capacity")


def counter_kind(label: str) -> str | None:
    """Whether a label is that of a "charge", "discharge", "net" or "any" counter, if of a counter at all."""
    name, written = parse_label(label)
    unit = counter_unit(label)
    if not _COUNTER.fullmatch(name) or _NO_COUNTER.fullmatch(name) or (written and not unit):
        return None
    if not unit and not re.search("cap|kap|ah|amp|容量", name):  # A bare "Charge" may be a flag.
        return None
    if re.search("net|qo|chargedis|accu$|akku", name):
        return "net"
    if re.search("dis|dchg|out$|放电", name):
        return "discharge"
    return "charge" if re.search("charg|chg|in$|充电", name) else "any"
