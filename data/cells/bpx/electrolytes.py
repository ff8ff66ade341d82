"""The electrolyte of a BPX file, with the laws in concentration and temperature that About:Energy adds to it.

Such a law is a user-defined entry "NAME func_type KIND", and coefficients whose names begin with NAME.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ..checks import FieldError, Range, limits_of
from ..electrode import GAS_CONSTANT, arrhenius
from ..electrolyte import Electrolyte
from ..functions import Function
from ..sections import Section
from . import keys
from .user_defined import UserDefined

NAMES = {
    "diffusivity": "Electrolyte diffusivity [m2.s-1]",
    "conductivity": "Electrolyte conductivity [S.m-1]",
    "transference_number": keys.ELECTROLYTE["transference_number"],
    "thermodynamic_factor": keys.THERMODYNAMIC_FACTOR,
}
_COEFFICIENT = Range("", -1e30, 1e30)

Coefficients = Callable[[str], float]


def _conductivity(p: Coefficients, T: float, _: int) -> str:
    """Landesfeind and Gasteiger, J. Electrochem. Soc. 166, A3079 (2019), with c in mol/L."""
    c, warmth = "(x / 1000)", math.exp(1000 / T)
    numerator = f"1 + {p('p3')!r} * {c} ** 0.5 + {p('p4') * (1 + p('p5') * warmth)!r} * {c}"
    return f"{p('p1') * (1 + T - p('p2'))!r} * {c} * ({numerator}) / (1 + {p('p6') * warmth!r} * {c} ** 4)"


def _diffusivity(p: Coefficients, T: float, _: int) -> str:
    """From the same paper."""
    return f"{p('p1') * math.exp(p('p3') / T)!r} * exp({p('p2') + p('p4') / T!r} * x / 1000)"


def _polynomial(p: Coefficients, T: float, count: int) -> str:
    """The sum of a c**m T**n, with c in mol/m3."""
    factors: dict[float, float] = {}
    for index in range(max(math.ceil(count / 3), 1)):
        a, m, n = (p(f"poly.poly{index}.{letter}") for letter in "amn")
        factors[m] = factors.get(m, 0.0) + a * T**n
    return " + ".join(repr(a) + {0.0: "", 1.0: " * x"}.get(m, f" * x ** {m:g}") for m, a in factors.items())


_KINDS = {"landesfeind2019_cond": _conductivity, "landesfeind2019_diff": _diffusivity, "crosspoly": _polynomial}


def law_entries(entries: Mapping[str, Any], field: str) -> dict[str, Any]:
    """The entries that make up the law for a field of the electrolyte, if there is one."""
    own = {key: value for key, value in entries.items() if key.lower().startswith(NAMES[field].lower() + " ")}
    return own if any(" func_type " in key.lower() for key in own) else {}


def law_at(entries: Mapping[str, Any], field: str, kelvin: float) -> Function:
    """The law that `entries` make up, as a function of the concentration."""
    section = Section(entries, "User-defined")
    head = next(key for key in entries if " func_type " in key.lower())
    if not (kind := _KINDS.get(head.split()[-1].lower())):
        raise FieldError(section.label(head), "is a form that celldoe does not know; give a formula in 'Electrolyte'")
    try:
        return Function(
            kind(lambda key: section.number(f"{NAMES[field]} {key}", _COEFFICIENT), kelvin, len(entries) - 1)
        )
    except FieldError:
        raise
    except (InputError, OverflowError):
        raise FieldError(section.label(head), "does not give a finite number; correct its coefficients") from None


def read_electrolyte(
    section: Section, start: Section, extras: UserDefined, reference: float, ambient: float
) -> tuple[Electrolyte, dict[str, Any]]:
    """The electrolyte at the reference temperature, such that it is exact at the ambient one; and its laws' entries."""
    section.allow_only(*keys.ELECTROLYTE.values(), keys.OLD_CONCENTRATION)
    concentration = read_concentration(section, start)
    given: dict[str, Any] = {}
    labels, laws = {}, {}
    for field, name in NAMES.items():
        for label, value in extras.take([name, keys.OWN + name]):
            given[field], labels[field] = value, label
        if entries := law_entries(extras.section.entries, field):
            laws.update(entries)
            given[field], labels[field] = law_at(entries, field, ambient), extras.take(entries)[0][0]
            if (key := f"{field}_activation_energy") in keys.ELECTROLYTE:
                cold, warm = (law_at(entries, field, ambient + step)(concentration) for step in (-1, 1))
                energy = GAS_CONSTANT * (ambient**2 - 1) * math.log(warm / cold) / 2 if min(cold, warm) > 0 else 0.0
                given[key] = float(np.clip(energy, -3e5, 3e5))
                given[field] = given[field].scaled(arrhenius(given[key], ambient, reference))
    if laws:
        extras.notes.append(
            f"The electrolyte's user-defined laws are exact at {ambient:g} K. At other temperatures, diffusivity and "
            "conductivity follow Arrhenius's law, and transference number and thermodynamic factor stay as they are; "
            "for a test far from that temperature, change the file's ambient one."
        )
    standard = {field: key for field, key in keys.ELECTROLYTE.items() if field not in given}
    return section.build(Electrolyte, standard, labels, concentration=concentration, **given), laws


def read_concentration(section: Section, start: Section) -> float:
    limits = limits_of(Electrolyte, "concentration")
    # Optional since version 1. One mole per litre is the usual electrolyte.
    return start.number(keys.CONCENTRATION, limits, section.number(keys.OLD_CONCENTRATION, limits, 1000.0))
