"""The method of Pozzi et al. written plainly in CasADi and IPOPT, as a baseline.

Three finite volumes in each layer, single shooting, forward differences, four blocks, and one start.
"""

import casadi as ca
import numpy as np

from celldoe.data import FARADAY, GAS_CONSTANT

VOLUMES, STEP, SUBSTEPS, DIFFERENCE, NOISE = 3, 5.0, 8, 1e-3, 3e-4


def spme_step(cell):
    """(state, C-rate, scales) to the state and the voltage one step later, by the classical Runge-Kutta method."""
    x, c_rate, scale = ca.SX.sym("x", 4 + 3 * VOLUMES), ca.SX.sym("u"), ca.SX.sym("s", 7)
    layers, liquid = [cell.positive, cell.separator, cell.negative], cell.electrolyte
    density, beta = c_rate * cell.one_c / cell.area, 2 * GAS_CONSTANT * cell.temperature / FARADAY
    t_plus, efficiency = liquid.transference_number * scale[1], [s.transport_efficiency ** scale[0] for s in layers]
    c_e = x[4:] * liquid.concentration
    means = [ca.sum1(c_e[i * VOLUMES : (i + 1) * VOLUMES]) / VOLUMES for i in range(3)]
    rates, voltage = [], beta * (1 - t_plus) * ca.log(c_e[0] / c_e[-1])
    for k, (side, sign) in enumerate([(cell.positive, -1), (cell.negative, 1)]):
        j = sign * density / (FARADAY * side.surface_area * side.thickness * side.max_concentration)
        D, R = side.diffusivity.constant * scale[3 + k], side.particle_radius
        rates += [-3 * j / R, -30 * D / R**2 * x[2 * k + 1] - 22.5 * j / R]
        theta = x[2 * k] + 8 / 35 * x[2 * k + 1] - R * j / (35 * D)
        i_0 = side.rate_constant * scale[5 + k] * ca.sqrt(means[2 * k] * theta * (1 - theta))
        voltage -= sign * (side.ocp(theta, ca) + beta * ca.asinh(j / (2 * i_0)))
    for layer, factor, mean, share in zip(layers, efficiency, means, (0.5, 1, 0.5), strict=True):
        voltage -= density * share * layer.thickness / (factor * liquid.conductivity(mean, ca))
    halves = [
        s.thickness / VOLUMES / 2 / (b * liquid.diffusivity.constant * scale[2])
        for s, b in zip(layers, efficiency, strict=True)
    ]
    faces = range(3 * VOLUMES - 1)
    flux = [0, *((c_e[f] - c_e[f + 1]) / (halves[f // VOLUMES] + halves[(f + 1) // VOLUMES]) for f in faces), 0]
    for v in range(3 * VOLUMES):
        layer, source = layers[v // VOLUMES], (v // VOLUMES - 1) * (1 - t_plus) * density / FARADAY / VOLUMES
        rates.append(
            (flux[v] - flux[v + 1] + source) * VOLUMES / (layer.porosity * layer.thickness * liquid.concentration)
        )

    f, h, end = ca.Function("f", [x, c_rate, scale], [ca.vertcat(*rates)]), STEP / SUBSTEPS, x
    for _ in range(SUBSTEPS):
        k1 = f(end, c_rate, scale)
        k2 = f(end + h / 2 * k1, c_rate, scale)
        k3 = f(end + h / 2 * k2, c_rate, scale)
        end = end + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(end + h * k3, c_rate, scale))
    return ca.Function("step", [x, c_rate, scale], [end, ca.substitute(voltage, x, end)], {"cse": True})


def design(cell, steps=200, blocks=4):
    """The C-rate of each step, and how IPOPT ended in each block."""
    count = steps // blocks
    run = spme_step(cell).mapaccum(count)
    scenarios = 1 + DIFFERENCE * np.eye(8)[:, 1:]
    first = np.r_[cell.positive.stoichiometry(1), 0, cell.negative.stoichiometry(1), 0, np.ones(3 * VOLUMES)]
    states, fisher, profile, endings = [first] * 8, ca.DM.eye(7), [], []
    for _ in range(blocks):
        u = ca.MX.sym("u", count)
        paths, voltages = zip(
            *(run(x0, u.T, scales) for x0, scales in zip(states, scenarios, strict=True)), strict=True
        )
        slopes = ca.vertcat(*[(voltage - voltages[0]) / DIFFERENCE for voltage in voltages[1:]]) / NOISE
        total = fisher + slopes @ slopes.T
        solver = ca.nlpsol(
            "design",
            "ipopt",
            {"x": u, "f": ca.trace(ca.inv(total)), "g": voltages[0].T},
            {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}},
        )
        square_wave = np.where(np.arange(count) % 20 < 10, 0.8, -0.4)
        best = solver(x0=square_wave, lbx=-1, ubx=1, lbg=cell.voltage_min, ubg=cell.voltage_max)["x"]
        fisher, *states = ca.Function("after", [u], [total, *(path[:, -1] for path in paths)])(best)
        profile += best.nonzeros()
        endings.append(solver.stats()["return_status"])
    return np.array(profile), endings
