"""Which columns hold temperatures, of what, and in which unit, going by their labels."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ...series import AMBIENT, TEMPERATURE

UNITS = {
    "C": "c degc oc gradc celsius centigrade degreec degreesc degreecelsius degreescelsius",
    "K": "k degk kelvin",
    "F": "f degf of fahrenheit degreef degreesf degreefahrenheit degreesfahrenheit",
}
_SPELLINGS = {word: unit for unit, words in UNITS.items() for word in words.split()}
# The degree sign, and what a wrong code page makes of it.
_DEGREE = re.compile("(?:Â?°|º|˚|\N{REPLACEMENT CHARACTER}+|ï¿½|¡ã)\\s*")
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\da-zA-Z_]+")
_THERMAL = re.compile(r"(?<!at)temp(?!s\b|o\b|la)|温度|\btherm(oc|is|om)|\b(ntc|rtd)\b|\btc \d+$")
_SURROUNDINGS = re.compile(
    r"\bt?amb|chamb|oven|\broom|\bt?env|\bt?air\b|incub|climat|klima|kammer|umgeb|\braum|\bbath|coolant|环境|箱"
)
_ON_THE_CELL = re.compile(r"surf|\bt?(cell|bat)|\b(can|skin|case|body|mid|middle|cent(re|er))\b|zell|电池|表面")
_AT_AN_END = re.compile(r"\b(pos|neg|tab|terminal|anode|cathode|top|bottom)")
_WISHED = re.compile(r"\b(set|sp\b|target|soll|nominal)")
_OTHER = re.compile(
    r"circuit|board|\b(pcb|cpu|mcu|cjc|fet|mos|max|min|lim|ref\b|diff|grad\b|std\b|d t\b|dt\b)|shunt|sink|junction|"
    r"delta|rise|\brate|change|alarm|flag|status|humid|capac|coef|time|volt|curr"
)


class Sensor(NamedTuple):
    """`channel` is "temperature" or "ambient". The lowest `rank` is the best sensor. `unit` may be empty."""

    channel: str
    rank: int
    unit: str


NAMED, AT_AN_END, UNPLACED = range(3)


def temperature_unit(text: str) -> str:
    """ "C", "K" or "F" if `text` spells one of them, and otherwise nothing."""
    return _SPELLINGS.get("".join(_words(text)), "")


def unit_in(label: str) -> str:
    """The unit of temperature in a label, if it has one."""
    for bracketed in re.findall(r"[(\[{]([^)\]}]*)", label):
        if unit := temperature_unit(bracketed):
            return unit
    words = [word for word in _words(label) if not word.isdecimal()]
    if len(words) < 2 or re.search(r"(?i)(sensor|probe|channel|cell) [a-z]$", label):
        return ""
    return _SPELLINGS.get(words[-1], "")


@lru_cache(maxsize=4096)
def sensor_of(label: str) -> Sensor | None:
    """Understands "Aux_Temperature_1 (C)", "T1[°C]", "T_amb", "LogTempMid", "Chamber (degF)"."""
    text, unit = " ".join(_words(label)), unit_in(label)
    symbol = re.match(r"t( \d+)?( deg)?( [cfk])?$|t ?(amb|cell|surf|env|can\b|bat|chamb|air)", text)
    placed = _SURROUNDINGS.search(text) or _ON_THE_CELL.search(text) or text.startswith("aux")
    # C and F alone are also the coulomb and the farad.
    degrees = unit and (re.search(r"\bdeg|celsius|kelvin|fahrenheit", text) or placed)
    if not (_THERMAL.search(text) or symbol or degrees) or _OTHER.search(text) or re.search(r"/ ?(s|min|h)\b", label):
        return None
    if _SURROUNDINGS.search(text) or _WISHED.search(text):
        return Sensor(AMBIENT, UNPLACED if _WISHED.search(text) else NAMED, unit)
    rank = AT_AN_END if _AT_AN_END.search(text) else NAMED if _ON_THE_CELL.search(text) else UNPLACED
    return Sensor(TEMPERATURE, rank, unit)


def sensor_columns(labels: Sequence[str], channel: str, taken: set[int]) -> list[int]:
    """The columns that may hold `channel`, the best first."""
    found = {column: sensor_of(label) for column, label in enumerate(labels) if column not in taken}
    ranks = {column: sensor.rank for column, sensor in found.items() if sensor and sensor.channel == channel}
    return sorted(ranks, key=lambda column: ranks[column])


def _words(label: str) -> list[str]:
    label = unicodedata.normalize("NFKC", _DEGREE.sub(" deg ", label.replace("℃", "°C").replace("℉", "°F")))
    return [word.lower() for word in _WORDS.findall(label)]
