"""Heat, hysteresis, blends, the electrolyte's laws and the built-in cells, against PyBaMM.

python benchmarks/effect_traces.py make [CASE...]      writes tests/reference/effects
python benchmarks/effect_traces.py compare [CASE...]   the table of docs/models.md
python benchmarks/effect_traces.py round-trip          the figures of docs/cells.md

The BPX files are those of fetch_data.py.
"""

import argparse
import ast
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np
from locations import add_outside_option, required

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
import pybamm_cases as cases

from celldoe.data import load_cell, write_bpx, write_cell
from celldoe.data.cells import bpx_notes
from celldoe.models import OutOfRangeError, simulate

MODELS = {"p2d": "DFN", "spm": "SPM"}  # PyBaMM's SPMe averages the electrolyte in another way than celldoe's
POINTS = {"x_n": 14, "x_s": 6, "x_p": 14} | {f"r_{i}{k}": 24 for i in "np" for k in ("", "_prim", "_sec")}


def solve(model, options, values, protocol, refinement=1):
    """Voltage and temperature after each row, with Chebyshev volumes."""
    from pybamm_peer import pybamm

    model = getattr(pybamm.lithium_ion, model)(options)
    values.update({"Lower voltage cut-off [V]": 0.5, "Upper voltage cut-off [V]": 6.0})
    values["Current function [A]"] = pybamm.InputParameter("current")
    meshes, methods = dict(model.default_submesh_types), dict(model.default_spatial_methods)
    for domain in meshes:
        if domain.endswith(("electrode", "separator", "particle")):
            meshes[domain], methods[domain] = pybamm.MeshGenerator(pybamm.Chebyshev1DSubMesh), pybamm.FiniteVolume()
    outputs = ["Voltage [V]", "Volume-averaged cell temperature [K]"]
    solver = pybamm.IDAKLUSolver(rtol=1e-7, atol=1e-7, output_variables=outputs)
    points = {name: refinement * count for name, count in POINTS.items()}
    simulation = pybamm.Simulation(
        model, parameter_values=values, submesh_types=meshes, spatial_methods=methods, var_pts=points, solver=solver
    )
    simulation.build()
    rows, solution, first = [], None, 0
    for last in np.flatnonzero(np.diff(protocol.current[1:], append=np.inf)) + 1:
        times, inputs = protocol.time[first : last + 1] - protocol.time[first], {"current": protocol.current[last]}
        solution = solver.step(solution, simulation.built_model, times[-1], inputs=inputs, t_interp=times, save=False)
        rows.append([solution[output].entries[first - last :] for output in outputs])
        first = last
    return np.hstack(rows)


def imported(path):
    from pybamm_peer import pybamm

    if "func_type" not in path.read_text(encoding="utf-8"):
        return pybamm.ParameterValues.create_from_bpx(str(path))
    reader = import_module("pybamm.input.parameters.lithium_ion.MolicelP45B_AboutEnergy2026")
    reader.BPX_PATH = path  # only this parameter set reads About:Energy's user-defined laws
    return pybamm.ParameterValues(reader.get_parameter_values())


def named_options(cell):
    """The options as a user copies them from the note."""
    return ast.literal_eval(re.search(r"\((.*)\)\.$", bpx_notes(cell)[0])[1] or "{}")


def start_like(cell, values):
    """PyBaMM has its states of charge 0 and 1 at the cut-off voltages, so the stoichiometries are set instead."""
    for side in ("negative", "positive"):
        electrode = getattr(cell, side)
        phases = ("Primary: ", "Secondary: ") if electrode.blend else ("",)
        thetas = electrode.stoichiometries(electrode.fill(cell.initial_soc))
        for phase, material, theta in zip(phases, electrode.materials, thetas, strict=True):
            values[f"{phase}Initial concentration in {side} electrode [mol.m-3]"] = theta * material.max_concentration
    return values


def parameter_values(name, cell, folder, scratch):
    from pybamm_peer import pybamm

    if name in cases.PUBLISHED:
        values = pybamm.ParameterValues(cases.PUBLISHED[name])
        values.set_initial_state(cell.initial_soc)
        return values
    if name in cases.THIRD_PARTY:
        return start_like(cell, imported(folder / cases.THIRD_PARTY[name]))
    values = imported(write_bpx(cell, scratch / "cell.json"))
    if name == "electrolyte":  # BPX has no place for these two
        values["Cation transference number"] = lambda c, _: 0.5 - 1.5e-4 * c
        values["Thermodynamic factor"] = lambda c, _: 1 + 8e-4 * c
    return values


def make(folder, scratch, names):
    for name in names:
        cell, columns = cases.cell_of(name, folder), {}
        values = parameter_values(name, cell, folder, scratch)
        for ours, theirs in MODELS.items():
            coarse, fine = (solve(theirs, named_options(cell), values.copy(), cases.pulses(cell), n) for n in (1, 2))
            columns[ours], temperature = fine + (fine - coarse) / 3  # Richardson: the volumes are of second order
            if "heat" in cell.effects:
                columns[f"{ours}_temperature"] = temperature
        table = np.column_stack(list(columns.values()))
        np.savetxt(cases.FOLDER / f"{name}.csv", table, "%.6f", ",", header=",".join(columns), comments="")
        print(name, flush=True)


def compare(folder, scratch, names):
    for name in names:
        cell, theirs, errors = cases.cell_of(name, folder), cases.read(name), []
        for model in MODELS:
            run = simulate(cases.pulses(cell), cell, model)
            errors.append(f"{1000 * np.abs(run.voltage[1:] - theirs[model]).max():.2f}")
            if "heat" in cell.effects:
                errors[-1] += (
                    f"; {np.abs(run.channels['temperature'][1:] - theirs[f'{model}_temperature']).max():.3f} K"
                )
        try:
            spme = simulate(cases.pulses(cell), cell, "spme").voltage[1:] - theirs["p2d"]
            errors.append(f"{1000 * np.sqrt(np.mean(spme**2)):.1f}")
        except OutOfRangeError as error:
            errors.append(str(error))
        print(f"| {name} | {' | '.join(errors)} |", flush=True)


def round_trip(folder, scratch, names):
    """Each file against its export through TOML, in the lumped thermal DFN, from wherever PyBaMM starts it."""
    for path in [cases.BLENDED, *sorted(folder.glob("*.json"))]:
        cell = load_cell(write_cell(load_cell(path), scratch / "cell.toml"))
        if not cell.has_electrolyte:
            continue
        options = named_options(cell) | {"thermal": "lumped", "heat of mixing": "false"}
        files = (path, write_bpx(cell, scratch / "cell.json"))
        before, after = (solve("DFN", options, imported(file), cases.pulses(cell)) for file in files)
        volts, kelvins = np.abs(after - before).max(axis=1)
        print(f"{path.name}: {1000 * volts:.2g} mV and {kelvins:.2g} K of {np.ptp(before[1]):.1f} K", flush=True)


if __name__ == "__main__":
    tasks = {"make": make, "compare": compare, "round-trip": round_trip}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("names", nargs="*", metavar="CASE")
    add_outside_option(parser)
    args = parser.parse_args()
    names = args.names or [*cases.EXPORTED, *cases.THIRD_PARTY, *cases.PUBLISHED]
    for name in set(names) & set(cases.THIRD_PARTY):
        required(args.outside / "bpx" / cases.THIRD_PARTY[name])
    with tempfile.TemporaryDirectory() as scratch:
        tempfile.tempdir = scratch  # the bpx package leaves a file behind for each formula
        tasks[args.task](args.outside / "bpx", Path(scratch), names)
