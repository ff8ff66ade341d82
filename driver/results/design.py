"""A design as JSON, and what its result.json tells the person at the cycler."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...data import InputError
from ...data.cells.scales.scaled import apply_scales
from .documents import Document, header, knowledge_to_json, parameters_to_json, plain
from .reading import read_result

if TYPE_CHECKING:
    from ...doe import Design

_FULL, _EMPTY = 0.995, 0.005


def instructions(design: "Design") -> list[str]:
    """How to prepare the cell, and what to log."""
    cell, protocol, soc = design.cell, design.protocol, float(design.state_of_charge[0])
    celsius, slow = (design.ambient or cell.temperature) - 273.15, f"{cell.one_c / 5:.3g} A"
    to_take = (1 - soc) * apply_scales(cell, design.scales).window_charge / 3600
    charge = f"Charge at {slow} to {cell.voltage_max:g} V, and hold that until the current is {cell.one_c / 50:.3g} A"
    if soc < _EMPTY:
        reach = f"Discharge at {slow} to {cell.voltage_min:g} V."
    else:
        reach = f"{charge}." if soc > _FULL else f"{charge}. Then take out {to_take:.3g} A h at {slow}."
    sensed = "temperature" in design.outputs
    cut_offs = f"{design.limits.voltage[0]:g} V and {design.limits.voltage[1]:g} V"
    cut_offs += f", and {design.limits.temperature - 273.15:.4g} \u00b0C" if design.limits.temperature else ""
    return [
        reach,
        f"Rest at {celsius:.4g} \u00b0C for two hours, or until the voltage moves by less than 1 mV in ten minutes. "
        f"It should then be near {protocol.voltage[0]:.3f} V.",
        f"Set the channel's own limits: {cut_offs}. A run that they cut short can still be fitted.",
        f"Log time, current{', voltage and the cell surface temperature' if sensed else ' and voltage'} at least every "
        f"{np.diff(protocol.time).min():g} s and at the end of each step, from a minute before the first step.",
    ]


def design_beside(protocol: Path) -> Document | None:
    """The limits and instructions of the design that this protocol file belongs to, alone or in a campaign."""
    found = [path for name in ("design.json", "result.json") if (path := protocol.parent / name).is_file()]
    if protocol.name != "protocol.bdf.csv" or not found:
        return None
    document = read_result(found[0])
    if document.get("kind") != "design":
        return None
    try:
        low, high = map(float, document["limits"]["voltage_V"])
        steps = [str(step) for step in document.get("instructions", ())]
    except (LookupError, TypeError, ValueError):
        raise InputError(f"The limits in {found[0]} are damaged", "design again") from None
    return {"voltage_V": (low, high), "instructions": steps}


def design_to_json(design: "Design") -> Document:
    information, limits, check, robustness = design.information, design.limits, design.model_check, design.robustness
    protocol, safety = design.protocol, design.safety
    document = {
        **header("design"),
        "model": design.model,
        "engine": design.engine,
        "solver": design.solver,
        "criterion": design.criterion,
        "parameters": parameters_to_json(design.parameters, design.cell),
        "nuisance": design.nuisance,
        "notes": design.notes,
        "duration_s": protocol.duration,
        "steps": len(protocol.time) - 1,
        "initial_soc": design.state_of_charge[0],
        "final_soc": design.state_of_charge[-1],
        "noise_V": information.noise,
        "limits": {
            "charge_current_A": abs(limits.current[0]),
            "discharge_current_A": limits.current[1],
            "voltage_V": limits.voltage,
            "soc": limits.soc,
            "temperature_K": limits.temperature,
            "plating_margin_V": limits.plating_margin,
        },
        "information": {
            "names": information.names,
            "fisher": information.fisher,
            "condition_number": information.condition_number,
            "collinearity_index": information.collinearity_index,
        },
        "baselines": [
            {"name": b.name, "criterion": b.criterion, "times_longer": b.times_longer} for b in design.baselines
        ],
        "blocks": [
            {
                "end_s": b.end,
                "solver": b.solver,
                "criterion": b.criterion,
                "pyomo_doe_criterion": b.pyomo_doe_criterion,
                "before_finish": b.before_finish,
                "after_finish": b.after_finish,
            }
            for b in design.blocks
        ],
        "model_check": check
        and {
            "voltage_V": (check.voltage[1:].min(), check.voltage[1:].max()),
            "plating_margin_V": check.plating_margin[1:].min(),
            "min_plating_margin_V": check.min_plating_margin,
            "backed_off": check.backed_off,
            "voltage_excess_before_V": check.voltage_excess_before,
            "plating_margin_before_V": check.plating_margin_before,
        },
        "robustness": robustness,
        "ambient_K": design.ambient,
        "outputs": design.outputs,
        "effects": {effect: parameters_to_json(own, design.cell) for effect, own in design.effects.items()},
        "safety": safety
        and {
            "margin": safety.margin,
            "model": safety.model,
            "binding": safety.binding,
            "extremes": {name: (low[1:].min(), safety.greatest[name][1:].max()) for name, low in safety.least.items()},
        },
        "obstacles": design.obstacles,
        "instructions": instructions(design),
        "following": [f"test_{number}" for number in range(2, len(design.following) + 2)],
        **knowledge_to_json(design.cell, design.scales, None),
    }
    del document["prior"]  # a design measures nothing
    return plain(document)
