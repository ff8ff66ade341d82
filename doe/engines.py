"""Whether Pyomo.DoE finishes a design."""

import numpy as np

from ..data import InputError
from .options import DesignOptions
from .problem import Problem

# Sizes of one block. Pyomo.DoE holds eight copies of the model.
_AUTO_STEPS = 200
_AUTO_ELEMENTS = 600


def choose_engine(problem: Problem, options: DesignOptions, real: bool) -> tuple[str, str | None]:
    """The engine and, where `auto` falls back, the reason. A `real` cell's test has a few long steps, and no blocks."""
    if options.engine == "reduced":
        return "reduced", None
    steps = int(np.ceil(problem.holds.sum() / (1 if real else options.blocks)))
    lacks = {f"Pyomo.DoE lacks the criterion '{problem.criterion.name}'": problem.criterion.name not in ("A", "D")}
    if not real:
        lacks |= {
            "Pyomo.DoE lacks nuisance parameters": problem.criterion.wanted < len(problem.names),
            "Pyomo.DoE lacks robust designs": options.robust,
            "Pyomo.DoE cannot perturb a value of zero": not problem.point.all(),
        }
    most = 2 * problem.search_model.model.pyomo_steps if real else problem.model.model.pyomo_steps
    lacks[f"{steps} steps in a block are too many for Pyomo.DoE"] = steps > most
    reason = next((reason for reason, holds in lacks.items() if holds), None)
    if options.engine == "pyomo":
        if reason:
            raise InputError(reason, "use --engine reduced")
        return "pyomo", None
    elements = len(problem.model.timeline(problem.protocol(np.resize([1.0, -1.0], len(problem.holds)))).ends) - 1
    if problem.model.model.is_large:
        reason = reason or f"the {problem.model.name.upper()} is too large for Pyomo.DoE to be the default"
    elif real and steps > _AUTO_STEPS:
        reason = reason or f"Pyomo.DoE is the default for up to {_AUTO_STEPS} steps"
    elif not real and (steps > _AUTO_STEPS or elements / options.blocks > _AUTO_ELEMENTS):
        reason = (
            reason or f"a block is over the default's limit of {_AUTO_STEPS} steps or {_AUTO_ELEMENTS} time elements"
        )
    return ("reduced" if reason else "pyomo"), reason
