"""The labelled model, handed directly to Pyomo.DoE and to parmest."""

import numpy as np
from pyomo.contrib.doe import DesignOfExperiments
from pyomo.contrib.parmest import parmest

from celldoe.data import Protocol, load_cell
from celldoe.doe import information
from celldoe.models import Experiment, simulate
from celldoe.solvers import WARM_IPOPT_OPTIONS, BundledIpopt, lent_as_ipopt

cell, model, step = load_cell("doyle1996"), "spme-pozzi", 10.0
setup = {"estimate": ["D_e", "D_s_n", "k_p"], "soc": 0.7}
start = Protocol.from_steps(0.5 * cell.one_c * np.repeat([1.0, -1.0], 6), step)


def currents(m):
    """IPOPT iterates on these alone, with the states eliminated. The scenarios' first solves have none."""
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
doe.run_doe()
designed = Protocol.from_steps(cell.one_c * np.array(doe.results["Experiment Design"]), step)
after = information(designed, cell, model, **setup)
print(f"Pyomo.DoE: {doe.results['Termination Condition']}, trace from {before.trace:.4g} to {after.trace:.4g}")

measured = simulate(designed, cell, model, scales={"k_p": 0.8}, soc=setup["soc"], noise=0.0003)
estimator = parmest.Estimator([Experiment(measured, cell, model, **setup)], obj_function="SSE_weighted")
with lent_as_ipopt(BundledIpopt(dict(WARM_IPOPT_OPTIONS))):  # parmest asks for "ipopt" by name
    _, theta = estimator.theta_est()
for name, value in theta.items():
    print(f"parmest: {name} = {value:.3f}")
