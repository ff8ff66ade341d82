"""Writes tests/reference/steps.json: CC-CV and constant power on PyBaMM's DFN of the LG M50.

python benchmarks/step_traces.py
"""

import json
from pathlib import Path

import numpy as np
from effect_traces import POINTS
from pybamm_peer import pybamm

TARGET = Path(__file__).parents[1] / "tests" / "reference" / "steps.json"
SOC = 0.3
PERIOD = 30  # s
STEPS = (
    "Charge at 1C until 4.2 V",
    "Hold at 4.2 V until C/20",
    "Rest for 10 minutes",
    "Discharge at 20 W until 3.2 V",
    "Charge at 10 W for 10 minutes",
)


def solve(refinement: int) -> list[dict[str, np.ndarray]]:
    model = pybamm.lithium_ion.DFN()
    meshes = dict(model.default_submesh_types)
    methods = dict(model.default_spatial_methods)
    for domain in meshes:
        if domain.endswith(("electrode", "separator", "particle")):
            meshes[domain] = pybamm.MeshGenerator(pybamm.Chebyshev1DSubMesh)
            methods[domain] = pybamm.FiniteVolume()
    simulation = pybamm.Simulation(
        model,
        parameter_values=pybamm.ParameterValues("Chen2020"),
        experiment=pybamm.Experiment([STEPS], period=f"{PERIOD} seconds"),
        submesh_types=meshes,
        spatial_methods=methods,
        var_pts={name: refinement * count for name, count in POINTS.items()},
        solver=pybamm.IDAKLUSolver(rtol=1e-7, atol=1e-7),
    )
    found = []
    for step in simulation.solve(initial_soc=SOC, calc_esoh=False).cycles[0].steps:
        time = step["Time [s]"].entries - step["Time [s]"].entries[0]
        charge = step["Discharge capacity [A.h]"].entries
        voltage = np.interp(np.arange(PERIOD, time[-1] - PERIOD, PERIOD), time, step["Voltage [V]"].entries)
        found.append({"duration_s": time[-1:], "charge_Ah": charge[-1:] - charge[0], "voltage_V": voltage})
    return found


def extrapolated(coarse: np.ndarray, fine: np.ndarray) -> list[float]:
    """Richardson: the volumes are of second order."""
    rows = min(len(coarse), len(fine))
    return (fine[:rows] + (fine[:rows] - coarse[:rows]) / 3).round(6).tolist()


if __name__ == "__main__":
    steps = {
        text: {name: extrapolated(coarse[name], fine[name]) for name in fine}
        for text, coarse, fine in zip(STEPS, solve(1), solve(2), strict=True)
    }
    TARGET.write_text(json.dumps({"soc": SOC, "period_s": PERIOD, "steps": steps}) + "\n")
