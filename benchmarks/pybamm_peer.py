"""The same work done with PyBaMM, SciPy and PyBOP. Cells come as BPX files, so nothing here imports celldoe."""

import os
import warnings

import numpy as np

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
import pybamm

warnings.filterwarnings("ignore", module="bpx|pybamm")
RAMP = 1e-6  # s: PyBaMM interpolates the current, so a step is two close points
# Lean settings, which keep the SPMe within about 0.1 mV of its converged voltage.
SPME_POINTS, SPME_TOLERANCE = {"x_n": 10, "x_s": 5, "x_p": 10, "r_n": 6, "r_p": 6}, 1e-5
HEATED = {"thermal": "lumped", "use lumped thermal capacity": "true", "heat of mixing": "false"}
SCALED = {
    "bruggeman": [
        f"{layer} Bruggeman coefficient (electrolyte)"
        for layer in ("Positive electrode", "Separator", "Negative electrode")
    ],
    "t_plus": ["Cation transference number"],
    "D_e": ["Electrolyte diffusivity [m2.s-1]"],
    "D_s_p": ["Positive particle diffusivity [m2.s-1]"],
    "D_s_n": ["Negative particle diffusivity [m2.s-1]"],
    "k_p": ["Positive electrode exchange-current density [A.m-2]"],
    "k_n": ["Negative electrode exchange-current density [A.m-2]"],
}


def parameter_values(bpx_file, stoichiometries):
    """From rest at these (negative, positive) stoichiometries, without voltage cut-offs."""
    values = pybamm.ParameterValues.create_from_bpx(str(bpx_file))
    for side, theta in zip(("negative", "positive"), stoichiometries, strict=True):
        most = values[f"Maximum concentration in {side} electrode [mol.m-3]"]
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = theta * most
    values.update({"Lower voltage cut-off [V]": 0.5, "Upper voltage cut-off [V]": 6.0})
    return values


def apply_current(values, time, current, held):
    """Returns the times at which the solver must restart. A current that is not `held` is interpolated."""
    knots, levels = time, current
    if held:
        ends = np.flatnonzero(np.diff(current[1:], append=np.inf)) + 1
        begins = np.r_[0.0, time[ends[:-1]] + RAMP]
        knots, levels = np.column_stack([begins, time[ends]]).ravel(), np.repeat(current[ends], 2)
    values["Current function [A]"] = pybamm.Interpolant(knots, levels, pybamm.t)
    return knots


def dfn(
    bpx_file,
    stoichiometries,
    time,
    current,
    points=(20, 10, 34),
    tolerance=1e-5,
    chebyshev=True,
    stepped=True,
    heated=None,
):
    """A built DFN, as a call that gives the voltage at time[1:]. Particles are Chebyshev volumes, or polynomials.

    It is `stepped` from Python with the current as an input, or solved in one call with restarts.
    `heated` holds its heat capacity (J/K) and its cooling (W/K).
    """
    model = pybamm.lithium_ion.DFN(HEATED if heated else {})
    values = parameter_values(bpx_file, stoichiometries)
    if heated:
        values["Cell heat capacity [J.K-1.m-3]"] = heated["heat_capacity"] / values["Cell volume [m3]"]
        values["Total heat transfer coefficient [W.m-2.K-1]"] = (
            heated["cooling"] / values["Cell cooling surface area [m2]"]
        )
    restarts = apply_current(values, time, current, held=True)
    if stepped:
        values["Current function [A]"] = pybamm.InputParameter("current")
    meshes, methods = dict(model.default_submesh_types), dict(model.default_spatial_methods)
    for domain in ("negative electrode", "separator", "positive electrode"):
        meshes[domain] = pybamm.MeshGenerator(pybamm.Chebyshev1DSubMesh)
    for domain in ("negative particle", "positive particle") if chebyshev else ():
        methods[domain] = pybamm.FiniteVolume()
        meshes[domain] = pybamm.MeshGenerator(pybamm.Chebyshev1DSubMesh)
    electrode, separator, particle = points
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        submesh_types=meshes,
        spatial_methods=methods,
        var_pts={"x_n": electrode, "x_s": separator, "x_p": electrode, "r_n": particle, "r_p": particle},
        solver=pybamm.IDAKLUSolver(rtol=tolerance, atol=tolerance, output_variables=["Voltage [V]"]),
    )
    simulation.build()

    def solve():
        solution = simulation.solve(restarts, t_interp=time[1:])
        # A restart is stored twice; the first entry is the one with the current still on.
        return solution["Voltage [V]"].entries[np.searchsorted(solution.t, time[1:] - 1e-9)]

    def step():
        voltages, solution, first = [], None, 0
        for last in np.flatnonzero(np.diff(current[1:], append=np.inf)) + 1:
            offsets = time[first : last + 1] - time[first]
            solution = simulation.solver.step(
                solution,
                simulation.built_model,
                offsets[-1],
                inputs={"current": current[last]},
                t_interp=offsets,
                save=False,
            )
            voltages.append(solution["Voltage [V]"].entries[-(last - first) :])
            first = last
        return np.concatenate(voltages)

    return step if stepped else solve


def scaled_values(bpx_file, stoichiometries):
    values = parameter_values(bpx_file, stoichiometries)
    for name, keys in SCALED.items():
        for key in keys:
            own, scale = values[key], pybamm.InputParameter(name)
            values[key] = (lambda *x, own=own, scale=scale: scale * own(*x)) if callable(own) else scale * own
    return values


def spme(bpx_file, stoichiometries, time, current, held):
    """A built SPMe, as a call that gives the voltage or its slopes at 1 plus the logarithms of the scales.

    It uses IDAKLU's sensitivities, which take under half the time of finite differences.
    """
    values = scaled_values(bpx_file, stoichiometries)
    knots = apply_current(values, time, current, held)
    restarts = np.r_[0.0, knots[1::2]] if held else knots
    solver = pybamm.IDAKLUSolver(rtol=SPME_TOLERANCE, atol=SPME_TOLERANCE, output_variables=["Voltage [V]"])
    simulation = pybamm.Simulation(
        pybamm.lithium_ion.SPMe(), parameter_values=values, solver=solver, var_pts=SPME_POINTS
    )
    simulation.build()

    def simulated(x, slopes):
        scales = np.exp(x - 1)
        inputs = dict(zip(SCALED, scales, strict=True))
        solution = simulation.solve(restarts, t_interp=time[1:], inputs=inputs, calculate_sensitivities=slopes)
        reached = np.minimum(np.searchsorted(solution.t, time[1:] - 1e-9), len(solution.t) - 1)
        found = solution["Voltage [V]"]
        if slopes:
            return np.column_stack([np.ravel(found.sensitivities[name]) for name in SCALED])[reached] * scales
        return found.entries[reached]

    return simulated


def least_squares(simulated, voltage, guess, bounds):
    from scipy import optimize

    def residuals(x):
        try:
            return np.nan_to_num(simulated(x, False) - voltage[1:], nan=1.0)
        except pybamm.SolverError:
            return np.ones(len(voltage) - 1)

    # The logarithms are shifted away from zero, since SciPy's first trust radius is relative.
    start, box = np.log(guess) + 1, np.log(bounds) + 1
    # The default method takes over twice as many iterations.
    return optimize.least_squares(residuals, start, lambda x: simulated(x, True), box, method="dogbox", ftol=1e-4)


def least_squares_fit(bpx_file, stoichiometries, time, current, voltage, guess, bounds, held):
    """A call that fits the scales of a built SPMe, and gives the RMS error."""
    simulated = spme(bpx_file, stoichiometries, time, current, held)
    return lambda: float(np.sqrt(np.mean(least_squares(simulated, voltage, guess, bounds).fun ** 2)))


def pybop_fit(bpx_file, stoichiometries, time, current, voltage, guess, bounds):
    """The same with PyBOP, which takes the current from its data set."""
    import pybop

    values = scaled_values(bpx_file, stoichiometries)
    unknowns = {
        name: pybop.Parameter(initial_value=start, bounds=[low, high], transformation=pybop.LogTransformation())
        for name, start, low, high in zip(SCALED, guess, *bounds, strict=True)
    }
    values.update(unknowns)
    # A row just after each step keeps the current held; its voltage is unknown, so it gets no weight.
    steps = np.flatnonzero(np.diff(current))
    rows = np.insert(np.arange(len(time)), steps + 1, steps + 1)
    times = np.insert(time, steps + 1, time[steps] + 1e-3)
    weights = np.insert(np.r_[0.0, np.ones(len(time) - 1)], steps + 1, 0.0)
    data = pybop.Dataset({"Time [s]": times, "Current [A]": current[rows], "Voltage [V]": voltage[rows]})
    simulator = pybop.pybamm.Simulator(
        pybamm.lithium_ion.SPMe(), parameter_values=values, protocol=data, var_pts=SPME_POINTS
    )
    problem = pybop.Problem(simulator, pybop.RootMeanSquaredError(data, weighting=(weights / weights.mean()).tolist()))

    def fit():
        options = pybop.SciPyMinimizeOptions(method="L-BFGS-B", jac=True, maxiter=300)
        return float(pybop.SciPyMinimize(problem, options=options).run().best_cost)

    return fit
