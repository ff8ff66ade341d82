"""One step of least squares on PyBaMM's DFN of the LG M50, with the unknowns of celldoe's default fit."""

from functools import partial
from itertools import pairwise

import numpy as np
from pybamm_peer import HEATED, SCALED, pybamm

POINTS = {"x_n": 10, "x_s": 5, "x_p": 10, "r_n": 10, "r_p": 10}  # coarser than celldoe's accuracy would need
WINDOWS = {"Negative": (0.03, 0.9), "Positive": (0.27, 0.85)}
SOFT = 1e-3  # every unknown starts here: a logarithm, or an addition in its own unit


def parameter_values():
    """With an input parameter for each unknown."""
    values, names = pybamm.ParameterValues("Chen2020"), []

    def unknown(name):
        names.append(name)
        return pybamm.InputParameter(name)

    def multiply(key, factor):
        own = values[key]
        values[key] = lambda *x: factor(*x) * (own(*x) if callable(own) else own)

    def scale(key, logarithm):
        if callable(values[key]):
            multiply(key, lambda *_: pybamm.exp(logarithm))
        else:
            values[key] = values[key] * pybamm.exp(logarithm)

    def curve(name, side, count):
        centres, amounts = np.linspace(*WINDOWS[side], count), [unknown(f"{side} {name} {k}") for k in range(count)]
        width = 1.15 * (centres[1] - centres[0])
        return lambda x: sum(a * pybamm.exp(-(((x - c) / width) ** 2)) for a, c in zip(amounts, centres, strict=True))

    def add_side(side):
        ocp, correction = values[f"{side} electrode OCP [V]"], curve("potential", side, 20)
        shape, width = curve("diffusivity", side, 6), 0.005 * pybamm.exp(unknown(f"{side} hysteresis width"))
        rate, widening = 10 * pybamm.exp(unknown(f"{side} hysteresis rate")), curve("width", side, 2)
        multiply(f"{side} particle diffusivity [m2.s-1]", lambda x, _: pybamm.exp(shape(x)))
        for branch, sign in (("", 0), ("lithiation ", -1), ("delithiation ", 1)):
            values[f"{side} electrode {branch}OCP [V]"] = lambda x, sign=sign: (
                ocp(x) + 0.005 * correction(x) + sign * width * pybamm.exp(widening(x))
            )
        for branch in ("lithiation", "delithiation"):
            values[f"{side} particle {branch} hysteresis decay rate"] = rate
        values[f"Initial hysteresis state in {side.lower()} electrode"] = unknown(f"{side} initial hysteresis")
        scale(f"{side} electrode active material volume fraction", unknown(f"{side} capacity"))
        scale(f"Initial concentration in {side.lower()} electrode [mol.m-3]", unknown(f"{side} lithium"))

    for name, keys in SCALED.items():
        logarithm = unknown(name)
        for key in keys:
            scale(key, logarithm)
    for key in [keys[0] for keys in list(SCALED.values())[2:]] + ["Electrolyte conductivity [S.m-1]"]:
        energy = 1e4 * unknown(f"activation energy of {key}")
        multiply(key, lambda *x, energy=energy: pybamm.exp(energy / 8.314 * (1 / 298.15 - 1 / x[-1])))
    for side in WINDOWS:
        add_side(side)
    entropy = curve("entropy", "Positive", 5)
    values["Positive electrode OCP entropic change [V.K-1]"] = lambda x: 1e-4 * entropy(x)
    values["Contact resistance [Ohm]"] = 0.01 * unknown("resistance")
    values["Cell heat capacity [J.K-1.m-3]"] = 2.9e6 * pybamm.exp(unknown("heat capacity"))
    scale("Total heat transfer coefficient [W.m-2.K-1]", unknown("cooling"))
    values.update({"Lower voltage cut-off [V]": 0.5, "Upper voltage cut-off [V]": 6.0})
    return values, dict.fromkeys(names, SOFT)


def built():
    """A call that simulates the first rows of a log, with the mean current between its steps."""
    options = HEATED | {"contact resistance": "true", "open-circuit potential": "one-state hysteresis"}
    values, inputs = parameter_values()
    values["Current function [A]"] = pybamm.InputParameter("current")
    models = {}
    for slopes in (False, True):  # one each, so that neither is set up again
        simulation = pybamm.Simulation(pybamm.lithium_ion.DFN(options), parameter_values=values, var_pts=POINTS)
        simulation.build(inputs=inputs | {"current": 0.0})
        models[slopes] = simulation.built_model, pybamm.IDAKLUSolver(1e-5, 1e-5, output_variables=["Voltage [V]"])

    def simulate(time, current, slopes, rows):
        (model, solver), solution = models[slopes], None
        steps = np.flatnonzero(np.abs(np.diff(current[1:rows])) > 0.05) + 1
        for first, last in pairwise([0, *steps, rows - 1]):
            offsets, given = (
                time[first : last + 1] - time[first],
                inputs | {"current": current[first + 1 : last + 1].mean()},
            )
            wanted = {
                "t_interp": offsets[::5],
                "calculate_sensitivities": list(inputs) if slopes else False,
            }  # celldoe thins too
            solution = solver.step(solution, model, offsets[-1], inputs=given, save=False, **wanted)
            assert solution.termination == "final time", solution.termination

    return simulate, len(inputs)


def one_step(runs, timed, whole):
    """The time for the residuals and the Jacobian, without building.

    Unless it is to be `whole`, the Jacobian of each run is timed on its first eighth, beside a plain run of that.
    """
    (simulate, unknowns), residuals, jacobian = built(), 0.0, 0.0
    for time, current, _ in runs:
        run, part = partial(simulate, time, current), len(time) // (1 if whole else 8)
        run(False, 3), run(True, 3)
        plain, plain_part = (timed(partial(run, False, rows), 2)[0] for rows in (len(time), part))
        residuals += plain
        jacobian += timed(partial(run, True, part))[0] * plain / plain_part
    return {"seconds": residuals + jacobian, "residuals": residuals, "jacobian": jacobian, "unknowns": unknowns}
