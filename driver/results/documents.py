"""Results as JSON. docs/commands.md describes the format."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data import Cell, Function, physical_value
from ...data.cells import cell_to_document
from ...data.files import write_atomically

if TYPE_CHECKING:
    from ...doe import Design
    from ...models import Estimate, Prior

FORMAT_VERSION = 1

Document = dict[str, Any]


def plain(value: Any) -> Any:
    """Dataclasses, arrays and the like as what strict JSON can hold: infinity and NaN become None."""
    if isinstance(value, Function):
        return plain(value.source)
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(document: Mapping[str, Any], path: str | Path) -> Path:
    return write_atomically(path, json.dumps(plain(document), indent=1, allow_nan=False) + "\n")


def header(kind: str) -> Document:
    """The fields that every result.json begins with."""
    return {"format_version": FORMAT_VERSION, "kind": kind, "celldoe_version": metadata.version("celldoe")}


def parameters_to_json(parameters: Mapping[str, "Estimate"], cell: Cell) -> Document:
    documents = {}
    for name, estimate in parameters.items():
        value, unit = physical_value(cell, name, estimate.scale)
        documents[name] = plain({**plain(estimate), "value": value, "unit": unit})
        if estimate.from_data is None:  # it has no prior
            del documents[name]["from_data"]
    return documents


def knowledge_to_json(cell: Cell, scales: Mapping[str, float], prior: "Prior | None") -> Document:
    """The fields that `--after` reads from a result.json: the unscaled cell, its scales and the information."""
    return plain({"scales": scales, "prior": prior, "cell": cell_to_document(cell)})


def design_to_json(design: "Design") -> Document:
    information, limits, check, robustness = design.information, design.limits, design.model_check, design.robustness
    protocol = design.protocol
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
        },
        "information": {
            "names": information.names,
            "fisher": information.fisher,
            "condition_number": information.condition_number,
            "collinearity_index": information.collinearity_index,
        },
        "baselines": design.baselines,
        "blocks": [
            {"end_s": b.end, "solver": b.solver, "criterion": b.criterion, "pyomo_doe_criterion": b.pyomo_doe_criterion}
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
        **knowledge_to_json(design.cell, design.scales, None),
    }
    del document["prior"]  # a design measures nothing
    return plain(document)
