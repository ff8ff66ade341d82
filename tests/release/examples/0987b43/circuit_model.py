"""A model of one's own from nothing: an equivalent circuit, on the cell file's open-circuit potentials.

Any command takes it: celldoe design --cell chen2020 --model examples/circuit_model.py:CIRCUIT --out design
"""

import pyomo.environ as pyo
from pyomo.dae import DerivativeVar

from celldoe.models import Model, Parameter, Quantity


def write(m, p):
    m.drawn = pyo.Var(m.t, initialize=0.0)  # charge, in hours of 1C
    m.v = pyo.Var(m.t, initialize=0.0)  # over the RC pair
    m.ddrawn_dt, m.dv_dt = DerivativeVar(m.drawn, wrt=m.t), DerivativeVar(m.v, wrt=m.t)
    m.voltage = pyo.Var(m.sample, initialize=3.7)
    m.initial_drawn = pyo.Constraint(expr=m.drawn[m.t.first()] == 0)
    m.initial_v = pyo.Constraint(expr=m.v[m.t.first()] == 0)

    @m.Constraint(m.t)
    def charge_balance(m, t):
        return m.ddrawn_dt[t] == m.I_app[t] / p.cell.one_c / 3600

    @m.Constraint(m.t)
    def relaxation(m, t):
        return m.dv_dt[t] == (p.value("R_1") * m.I_app[t] - m.v[t]) / p.value("tau_1")

    @m.Constraint(m.sample)
    def terminal_voltage(m, t):
        charge = 3600 * p.cell.one_c * m.drawn[t]
        positive = p.U("p", p.theta_0("p") + charge / p.Q("p"), p.T(t))
        negative = p.U("n", p.theta_0("n") - charge / p.Q("n"), p.T(t))
        return m.voltage[t] == positive - negative - p.value("R_0") * m.I_app[t] - m.v[t]


CIRCUIT = Model(
    "circuit",
    write,
    parameters=(Parameter("R_0", 0.02, "ohm"), Parameter("R_1", 0.01, "ohm"), Parameter("tau_1", 30.0, "s")),
    limits=(Quantity("polarisation", "v", "V", low=-0.03, high=0.03, softness=0.01),),
)

if __name__ == "__main__":
    from celldoe.doe import design
    from celldoe.estimation import fit
    from celldoe.models import simulate

    test = design("chen2020", CIRCUIT, soc=0.6, duration=200, step=10)
    run = simulate(test.protocol, "chen2020", CIRCUIT, soc=0.6, scales={"R_0": 1.2, "tau_1": 1.5}, noise=0.0003)
    print(fit(run, "chen2020", CIRCUIT, soc=0.6))
