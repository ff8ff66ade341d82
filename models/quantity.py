"""What can be measured on a model, and what a test must keep within limits."""

import math
from dataclasses import KW_ONLY, dataclass, replace

from ..data.series import TEMPERATURE as TEMPERATURE_CHANNEL


@dataclass(frozen=True)
class Quantity:
    """A named output or limit.

    Attributes
    ----------
    name
        For an output beside the voltage, this is also its channel in a `Measurement`.
    variable
        The Pyomo variable, with time as its first index. An output has no other; a limit binds all members.
    unit
        Its unit, or "" for a pure number.
    noise
        For an output: the standard deviation of one reading.
    low, high
        For a limit: where a design keeps it, unless the design's own options say otherwise.
    softness
        An excess that the design's search treats as large.
    layer
        "p" or "n", for the members in one electrode alone.
    exhausted
        What it means that the variable reaches its lower and its upper bound; `{side}` names the electrode.
    """

    name: str
    variable: str
    unit: str = ""
    _: KW_ONLY
    noise: float = 0.0003
    low: float = -math.inf
    high: float = math.inf
    softness: float = 0.1
    layer: str = ""
    exhausted: tuple[str, str] = ("", "")


VOLTAGE = Quantity("voltage", "voltage", "V")
# A thermocouple's scatter, with the rounding to 0.1 K that most cyclers add.
TEMPERATURE = Quantity(TEMPERATURE_CHANNEL, "temperature", "K", noise=0.06, softness=10.0)
SENSED_TEMPERATURE = replace(TEMPERATURE, variable="sensed_temperature")
# Of a controlled model, over the nominal capacity.
CURRENT = Quantity("controlled current", "current", noise=1e-3)
CHARGE = Quantity("controlled charge", "charge", noise=1e-5)
PLATING = Quantity("plating margin", "plating_margin", "V", softness=0.05)
# Relative to the initial concentration. Nearer to depletion no model here is to be trusted.
SALT = Quantity(
    "salt", "c_e", low=0.05, softness=0.2, exhausted=("The electrolyte in the {side} electrode runs out of salt", "")
)
SURFACES = tuple(
    Quantity(
        f"{side} surface stoichiometry",
        "theta_surface",
        low=0.001,
        high=0.999,
        softness=0.02,
        layer=side[0],
        exhausted=(
            "The {side} particles' surface is empty (stoichiometry 0)",
            "The {side} particles' surface is full (stoichiometry 1)",
        ),
    )
    for side in ("positive", "negative")
)
