"""The formulas of data/cells/generic/half_cells.py, from the published curves: python benchmarks/half_cell_fits.py

Each is a sum of terms that only fall, fitted to a curve of PyBaMM's parameter sets. Beyond its measured range a curve
goes on straight, and then to the potential at which that material is empty or full.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"  # read at the import, which may otherwise wait for an answer

import numpy as np
import pybamm
from numpy.typing import NDArray
from pybamm.input.parameters.lithium_ion import Chen2020_composite, Mohtat2020
from scipy.optimize import least_squares, nnls
from scipy.special import expit

from celldoe.data import load_cell

Array = NDArray[np.float64]

X = np.unique(np.r_[np.linspace(0, 1, 401), np.geomspace(1e-4, 0.05, 40), 1 - np.geomspace(1e-4, 0.05, 40)])
TABLES = Path(Mohtat2020.__file__).parent / "data"
THERMAL_VOLTAGE = 0.025693


def evaluated(function: Callable[[Any], Any]) -> Array:
    return np.ravel(function(pybamm.Vector(np.clip(X, 1e-4, 1 - 1e-4))).evaluate())


def table(name: str) -> Array:
    """Straight to 4.8 V where the cathode is empty."""
    x, volts = np.genfromtxt(TABLES / name, delimiter=",").T
    return np.interp(X, np.r_[0.0, x], np.r_[4.8, volts])


def ending(volts: Array, empty: float, full: float) -> Array:
    """With these potentials at the stoichiometries 0 and 1, unless it goes further already."""
    volts = np.minimum.accumulate(volts)
    return volts + max(empty - volts[0], 0) * np.exp(-X / 0.005) - max(volts[-1] - full, 0) * np.exp((X - 1) / 0.012)


def mixed(graphite: Array, silicon: Array, share: float) -> Array:
    """At equal potentials, with this share of the capacity in silicon."""
    volts = np.linspace(0, 1.6, 16001)
    fills = [np.interp(-volts, -np.minimum.accumulate(own), X) for own in (graphite, silicon)]
    return np.interp(-X, -((1 - share) * fills[0] + share * fills[1]), volts)


def nmc622() -> Array:
    values = pybamm.ParameterValues("MSMR_Example")
    volts = np.linspace(3.0, 4.8, 9001)
    fill = np.zeros(len(volts))
    for site in range(4):
        middle = values[f"Positive electrode host site standard potential ({site}) [V]"]
        share = values[f"Positive electrode host site occupancy fraction ({site})"]
        ideality = values[f"Positive electrode host site ideality factor ({site})"]
        fill += share * expit((middle - volts) / (ideality * THERMAL_VOLTAGE))
    return np.interp(-X, -fill, volts)


def fitted(volts: Array, steps: int) -> tuple[str, float]:
    """By variable projection, with amplitudes that are not negative. Also the RMS error from x = 0.05 to 0.95."""
    weights = 1 / np.hypot(1, np.gradient(volts, X) / 2)

    def terms(shape: Array) -> list[tuple[int, str, Array]]:
        centres, widths, lengths = np.split(np.r_[shape[:steps], np.exp(shape[steps:])], [steps, 2 * steps])
        found = [(1, "1", np.ones(len(X))), (-1, "x", X)]
        found += [
            (-1, f"tanh((x - {c:.4f}) / {w:.4f})", np.tanh((X - c) / w)) for c, w in zip(centres, widths, strict=True)
        ]
        found += [(1, f"exp(-x / {length:.5f})", np.exp(-X / length)) for length in lengths[:2]]
        return found + [(-1, f"exp((x - 1) / {length:.5f})", np.exp((X - 1) / length)) for length in lengths[2:]]

    def solved(shape: Array) -> tuple[Array, Array]:
        matrix = np.column_stack([sign * values for sign, _, values in terms(shape)])
        amplitudes = nnls(matrix * weights[:, None], volts * weights, maxiter=1000)[0]
        return amplitudes, matrix @ amplitudes - volts

    rng = np.random.default_rng(0)
    low = np.r_[np.full(steps, 0.02), np.log([0.015] * steps + [0.003] * 4)]
    high = np.r_[np.full(steps, 0.98), np.log([0.3] * (steps + 4))]
    starts = [np.r_[rng.uniform(0.05, 0.9, steps), np.log([0.04] * steps + [0.01, 0.06] * 2)] for _ in range(8)]
    optima = [least_squares(lambda s: solved(s)[1] * weights, at, bounds=(low, high), max_nfev=40) for at in starts]
    shape = min(optima, key=lambda optimum: optimum.cost).x
    amplitudes, errors = solved(shape)
    parts = [
        f"{'+-'[sign < 0]} {amplitude:.4f} * {text}"
        for amplitude, (sign, text, _) in zip(amplitudes, terms(shape), strict=True)
        if amplitude > 1e-4
    ]
    return " ".join(parts)[2:].replace(" * 1 ", " "), float(np.sqrt(np.mean(errors[abs(X - 0.5) < 0.45] ** 2)))


def main() -> None:
    graphite = ending(evaluated(Mohtat2020.graphite_ocp_PeymanMPM), 1.5, 0.0)
    lithiation = evaluated(Chen2020_composite.silicon_ocp_lithiation_Mark2016)
    delithiation = evaluated(Chen2020_composite.silicon_ocp_delithiation_Mark2016)
    curves = {"graphite": (graphite, 3)}
    for share in (0.1, 0.22):
        for branch, silicon in (("lithiation", lithiation), ("delithiation", delithiation)):
            curves[f"{share:.0%} silicon, on {branch}"] = (mixed(graphite, silicon, share), 4)
    cathodes = {
        "NMC532": evaluated(Mohtat2020.NMC_ocp_PeymanMPM),
        "NMC622": nmc622(),
        "NMC811": table("nmc_LGM50_ocp_Chen2020.csv"),
        "NCA": table("nca_ocp_Kim2011_data.csv"),
        "LCO": table("lico2_ocp_Ai2020.csv"),
        "LMO": np.minimum(load_cell("doyle1996").positive.ocp(np.minimum(X, 0.998)), 4.8 - 3 * X * (X < 0.17)),
    }
    curves |= {name: (ending(volts, 4.6, 2.5), 4) for name, volts in cathodes.items()}
    for name, (volts, steps) in curves.items():
        formula, error = fitted(volts, steps)
        print(f"{name}, {1e3 * error:.1f} mV: {formula}")


if __name__ == "__main__":
    main()
