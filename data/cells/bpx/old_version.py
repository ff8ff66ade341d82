"""BPX 0.5, which has no state and no hysteresis. They go under "User-defined", where PyBaMM has a name for them."""

from collections.abc import Iterator, Mapping
from typing import Any

from . import keys


def as_old_version(document: dict[str, Any]) -> dict[str, Any]:
    """Turn a document of version 1.1 into one of 0.5, in place."""
    parameters, state = document["Parameterisation"], document.pop("State")
    start, surroundings = state["Initial conditions"], state["Thermal environment"]
    extras = parameters["User-defined"] = dict(_flat(parameters["User-defined"]))
    document["Header"]["BPX"] = 0.5
    parameters["Cell"] |= {keys.AMBIENT: surroundings[keys.AMBIENT], keys.INITIAL: start[keys.INITIAL]}
    if isinstance(extras.get(keys.THERMAL_CONDUCTIVITY), int | float):
        parameters["Cell"][keys.THERMAL_CONDUCTIVITY] = extras.pop(keys.THERMAL_CONDUCTIVITY)
    if "Electrolyte" in parameters:
        parameters["Electrolyte"][keys.OLD_CONCENTRATION] = start[keys.CONCENTRATION]
    if start[keys.SOC] != 1:
        extras[keys.SOC] = start[keys.SOC]
    if surroundings[keys.FILM]:
        extras[keys.TOTAL_FILM] = surroundings[keys.FILM]
    for side in keys.SIDES:
        electrode, initial = parameters[keys.electrode(side)], keys.initial_hysteresis(side)
        particles = electrode.get("Particle", {"": electrode})
        for index, (name, particle) in enumerate(particles.items()):
            if keys.LITHIATION in particle:
                particle[initial] = start[initial][name] if name else start[initial]
            for key, endings in keys.old_hysteresis(side).items():
                if key in particle:
                    prefix, value = keys.prefixes(list(particles), index)[-1], particle.pop(key)
                    extras |= {prefix + ending: value for ending in endings[:2]}
    return document


def _flat(entries: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """This version allows no groups, no description and no whole numbers."""
    for key, value in entries.items():
        if isinstance(value, Mapping) and set(value) != {"x", "y"}:
            yield from _flat(value, f"{prefix}{key}.")
        elif key != "description":
            yield prefix + key, float(value) if isinstance(value, int) else value
