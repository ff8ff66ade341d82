"""A built-in model with one more state: the SPMe, and the voltage over a film that has a resistance and a capacity.

Any command takes it: celldoe fit run.csv --cell chen2020 --model examples/film_model.py:FILM --out fit
"""

from dataclasses import replace

import pyomo.environ as pyo
from pyomo.dae import DerivativeVar

from celldoe.models import SPME, Parameter


def write(m, p):
    m.added_drop = pyo.Var(m.t, initialize=0.0)  # the built-in models take this off their voltage
    m.ddrop_dt = DerivativeVar(m.added_drop, wrt=m.t)
    m.initial_drop = pyo.Constraint(expr=m.added_drop[m.t.first()] == 0)

    @m.Constraint(m.t)
    def film(m, t):
        return m.ddrop_dt[t] == (p.value("R_film") * m.I_app[t] - m.added_drop[t]) / p.value("tau_film")

    SPME.write(m, p)


FILM = replace(
    SPME,
    name="film",
    write=write,
    parameters=(Parameter("R_film", 0.004, "ohm"), Parameter("tau_film", 15.0, "s")),
    estimate=("R_film", "tau_film", "k_n"),
    finer=None,  # the P2D has no film
)

if __name__ == "__main__":
    from celldoe.doe import design
    from celldoe.estimation import fit
    from celldoe.models import simulate

    test = design("doyle1996", FILM, soc=0.6, duration=200, step=10, engine="reduced")
    run = simulate(test.protocol, "doyle1996", FILM, soc=0.6, scales={"R_film": 1.3, "tau_film": 0.7}, noise=0.0003)
    print(fit(run, "doyle1996", FILM, soc=0.6, engine="reduced"))
