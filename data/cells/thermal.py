"""A cell as one body that stores heat and loses it to its surroundings."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from .checks import Range, check_fields

# The first three follow the BPX files of About:Energy's 18650, 21700 and pouch cells (volume 1.44 to 1.74 times the
# stack's, 1850 to 2720 kg/m3, 790 to 1000 J/(kg K)), and lean towards the denser cells of today.
_VOLUME_PER_STACK = 1.5
_DENSITY = 2500.0  # kg/m3
_SPECIFIC_HEAT = 1000.0  # J/(kg K)
_SHAPE = 6.3  # surface over volume**(2/3), of a cylinder of 21 by 70 mm
_FILM_COEFFICIENT = 20.0  # W/(m2 K), in the moving air of a climate chamber


@dataclass(frozen=True)
class Thermal:
    """The whole cell as one body. A value of 0 is unknown, and a model then takes one typical of the cell's size.

    Attributes
    ----------
    heat_capacity
        In J/K.
    cooling
        The heat lost for each kelvin above ambient, in W/K.
    sensor_lag, sensor_share
        A sensor on the can follows the cell with this time constant, in s, and sees this share of its rise.
    """

    heat_capacity: Annotated[float, Range("J/K", 0, 1e12)] = 0.0
    cooling: Annotated[float, Range("W/K", 0, 1e12)] = 0.0
    sensor_lag: Annotated[float, Range("s", 0, 1e6)] = 0.0
    sensor_share: Annotated[float, Range("", 0.01, 2)] = 1.0

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True)
class Body:
    """Volume (m3), outer surface (m2), density (kg/m3) and specific heat (J/(kg K))."""

    volume: float
    surface: float
    density: float
    specific_heat: float

    @classmethod
    def of(cls, stack_volume: float, given: Mapping[str, float]) -> "Body":
        """From the values `given` by name, and for the rest from the stack's volume."""
        known = defaultdict(float, given)
        volume = known["volume"] or _VOLUME_PER_STACK * stack_volume
        surface = known["surface"] or _SHAPE * volume ** (2 / 3)
        return cls(volume, surface, known["density"] or _DENSITY, known["specific_heat"] or _SPECIFIC_HEAT)

    @property
    def thermal(self) -> Thermal:
        """In a climate chamber."""
        return Thermal(self.volume * self.density * self.specific_heat, self.surface * _FILM_COEFFICIENT)
