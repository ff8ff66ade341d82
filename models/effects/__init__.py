"""What real cells do and the paper's does not. Each effect is one file, with the unknowns that it brings."""

from .balance import BALANCE
from .diffusivity import DIFFUSIVITY
from .heat import HEAT
from .hysteresis import HYSTERESIS
from .potential import POTENTIAL
from .resistance import RESISTANCE

BUILTIN_EFFECTS = {effect.name: effect for effect in (BALANCE, POTENTIAL, RESISTANCE, HEAT, HYSTERESIS, DIFFUSIVITY)}
EFFECTS = tuple(BUILTIN_EFFECTS)
