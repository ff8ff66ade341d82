"""A limit that celldoe does not offer, added to the Pyomo model: the cell may heat only so much."""

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.doe import DesignOfExperiments

from celldoe.data import Protocol, load_cell
from celldoe.doe import information
from celldoe.models import Experiment
from celldoe.solvers import WARM_IPOPT_OPTIONS, BundledIpopt

MOST_RMS = 0.6  # C-rate; Joule heat goes with the square of the current

cell, model, step = load_cell("doyle1996"), "spme-pozzi", 10.0
setup = {"estimate": ["D_e", "D_s_n", "k_p"], "soc": 0.7}
start = Protocol.from_steps(0.5 * cell.one_c * np.repeat([1.0, -1.0], 6), step)


def currents(m):
    return m.scenario_blocks[0].c_rate.values() if hasattr(m, "scenario_blocks") else []


before = information(start, cell, model, **setup)
doe = DesignOfExperiments(
    Experiment(start, cell, model, **setup),
    fd_formula="forward",
    objective_option="trace",
    jac_initial=before.sensitivities,
    fim_initial=before.fisher,
    solver=BundledIpopt({**WARM_IPOPT_OPTIONS, "obj_scaling_factor": 1 / before.trace}, decisions=currents),
)

# Pyomo.DoE holds a copy of the model for each parameter. They share their currents, so one constraint serves all.
doe.create_doe_model()
nominal = doe.model.scenario_blocks[0]
nominal.heat_limit = pyo.Constraint(expr=sum(c**2 for c in nominal.c_rate.values()) <= MOST_RMS**2 * len(nominal.hold))
doe.run_doe()

c_rates = np.array(doe.results["Experiment Design"])
after = information(Protocol.from_steps(cell.one_c * c_rates, step), cell, model, **setup)
print(f"{doe.results['Termination Condition']}: trace from {before.trace:.4g} to {after.trace:.4g}")
print(f"RMS current {np.sqrt(np.mean(c_rates**2)):.3f} C, peak {np.abs(c_rates).max():.3f} C")
