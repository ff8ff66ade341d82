"""Writing a cell as Battery Parameter eXchange (BPX) 1.0, such that PyBaMM simulates the same cell."""

import ast
import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...files import write_atomically
from ...series import Array
from ..cell import Cell
from ..electrode import Electrode, Layer
from ..formulas import tidy
from ..functions import Function
from . import reading as keys

_BPX_FUNCTIONS = {"x", "exp", "tanh", "cosh"}
_STOICHIOMETRIES = np.linspace(1e-6, 1 - 1e-6, 201)
_MAX_SAMPLES = 20_000


def write_bpx(cell: Cell, path: str | Path) -> Path:
    """Write `cell` as BPX, with its temperature as the reference.

    BPX has no series resistance. It goes under "User-defined" as "Contact resistance [Ohm]", which celldoe reads
    back, and which PyBaMM applies only with the option `{"contact resistance": "true"}`. A function that BPX cannot
    express as a formula becomes a table that is dense enough for linear interpolation.
    """
    cell = _with_common_window(cell)
    liquid = cell.electrolyte
    volume = cell.area * (cell.negative.thickness + cell.separator.thickness + cell.positive.thickness)
    start = {keys.INITIAL: cell.temperature, keys.CONCENTRATION: liquid.concentration}
    if cell.initial_soc != 1:
        # Without this entry PyBaMM starts exactly at the limits. With it, it solves for the state.
        start[keys.SOC] = cell.initial_soc
    empty, full = cell.rest_voltage(np.array([0.0, 1.0])).tolist()
    document = {
        "Header": {
            "BPX": "1.0.0",
            "Title": cell.name,
            "Description": "Written by celldoe, which has no thermal model: the volume is that of the electrodes and "
            "separator, and the external surface area that of a cube of this volume.",
            "Model": "DFN",
        },
        "Parameterisation": {
            "Cell": {
                **{key: getattr(cell, name) for name, key in keys.CELL_KEYS.items()},
                keys.AREA: cell.area,
                keys.PAIRS: 1,
                keys.REFERENCE: cell.temperature,
                # Optional in BPX, but PyBaMM's importer fails without them.
                "Volume [m3]": volume,
                "External surface area [m2]": 6 * volume ** (2 / 3),
            },
            "Electrolyte": _entries(liquid, keys.ELECTROLYTE_KEYS, liquid.concentration * np.linspace(1e-6, 5, 201)),
            "Negative electrode": _electrode(cell.negative, liquid.concentration),
            "Positive electrode": _electrode(cell.positive, liquid.concentration),
            "Separator": _layer(cell.separator),
            "User-defined": {
                keys.RESISTANCE: cell.series_resistance,
                # PyBaMM defines the state of charge by these, and would otherwise take the cut-off voltages.
                "Open-circuit voltage at 0% SOC [V]": empty if math.isfinite(empty) else cell.voltage_min,
                "Open-circuit voltage at 100% SOC [V]": full if math.isfinite(full) else cell.voltage_max,
            },
        },
        "State": {"Initial conditions": start, "Thermal environment": {keys.AMBIENT: cell.temperature}},
    }
    return write_atomically(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


def _with_common_window(cell: Cell) -> Cell:
    """The same cell in the same initial state, with limits between which both electrodes pass the same charge.

    PyBaMM reaches a state of charge from the full state by moving lithium, and only accepts one from 0 to 1. Fitted
    active fractions unbalance the two windows, and a fitted initial state may lie outside them.
    """
    soc, sides = cell.initial_soc, (cell.negative, cell.positive)
    charges = [side.areal_charge * abs(side.stoichiometry_full - side.stoichiometry_empty) for side in sides]
    if soc == 1 or (0 <= soc <= 1 and math.isclose(charges[0], charges[1], rel_tol=1e-9)):
        return cell
    below, above = max(soc, 0), max(1 - soc, 0)
    negative, positive = (
        replace(
            side,
            stoichiometry_empty=min(max(side.stoichiometry(soc - below * min(charges) / charge), 0), 1),
            stoichiometry_full=min(max(side.stoichiometry(soc + above * min(charges) / charge), 0), 1),
        )
        for side, charge in zip(sides, charges, strict=True)
    )
    return replace(cell, negative=negative, positive=positive, initial_soc=min(max(soc, 0), 1))


def _layer(layer: Layer) -> dict[str, float]:
    porosity = min(layer.porosity, 0.999999)  # PyBaMM divides by its logarithm
    return {
        keys.LAYER_KEYS["thickness"]: layer.thickness,
        keys.LAYER_KEYS["porosity"]: porosity,
        keys.EFFICIENCY: porosity**layer.bruggeman,
    }


def _electrode(side: Electrode, concentration: float) -> dict[str, Any]:
    return {
        **_layer(side),
        **_entries(side, keys.ELECTRODE_KEYS, _STOICHIOMETRIES),
        keys.ELECTRODE_KEYS["conductivity"]: side.effective_conductivity,
        keys.SURFACE: side.surface_area,
        keys.RATE: side.rate_constant * side.max_concentration * math.sqrt(concentration),
        keys.MINIMUM: min(side.stoichiometry_empty, side.stoichiometry_full),
        keys.MAXIMUM: max(side.stoichiometry_empty, side.stoichiometry_full),
    }


def _entries(part: Any, names: dict[str, str], grid: Array) -> dict[str, Any]:
    entries = {}
    for name, key in names.items():
        value = getattr(part, name)
        entries[key] = _function(value, grid, name) if isinstance(value, Function) else value
    return entries


def _function(function: Function, grid: Array, name: str) -> Any:
    if function.constant is not None:
        return function.constant
    parts = []
    for factor, shape in function.terms:
        if shape is None:
            parts.append(repr(factor))
        elif isinstance(shape, str) and (text := _formula(shape)):
            parts.append(text if factor == 1 else f"{factor!r} * ({text})")
        else:
            return _table(function, grid, name)
    return " + ".join(parts)


class _RootsAsPowers(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id == "sqrt":
            return ast.BinOp(node.args[0], ast.Pow(), ast.Constant(0.5))
        return node


def _formula(text: str) -> str | None:
    """The formula in BPX's smaller vocabulary, or None if it has no such form."""
    tree = _RootsAsPowers().visit(ast.parse(tidy(text), mode="eval"))
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return ast.unparse(tree) if names <= _BPX_FUNCTIONS else None


def _table(function: Function, grid: Array, name: str) -> dict[str, list[float]]:
    """Points between which straight lines, as BPX prescribes, follow the function that celldoe simulates."""

    def misses(exact: Array, linear: Array) -> Any:
        allowed = {"ocp": 3e-5, "entropic_coefficient": 5e-7}.get(name) or 3e-4 * np.abs(exact)
        return np.abs(exact - linear) > allowed

    x = np.unique(np.concatenate([grid, *(table.points()[0][[0, -1]] for table in function.tables)]))
    x = x[np.isfinite(function(x))]
    for _ in range(14):
        y, middles = function(x), (x[1:] + x[:-1]) / 2
        # The midpoint alone would miss a stretch that bends both ways.
        off = misses(function(middles), (y[1:] + y[:-1]) / 2)
        off |= misses(function(0.75 * x[:-1] + 0.25 * x[1:]), 0.75 * y[:-1] + 0.25 * y[1:])
        if not off.any() or len(x) + off.sum() > _MAX_SAMPLES:
            break
        x = np.sort(np.r_[x, middles[off & np.isfinite(function(middles))]])
    return {"x": x.tolist(), "y": function(x).tolist()}
