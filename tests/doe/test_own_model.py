import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import DerivativeVar

from celldoe.data import Parameter
from celldoe.doe import design
from celldoe.models import Model, Quantity, simulate


def write(m, p):
    """A resistor, and a swelling that follows the current with a lag but leaves the voltage alone."""
    m.voltage = pyo.Var(m.sample, initialize=3.7)
    m.swelling = pyo.Var(m.t, initialize=0.0)
    m.dswelling_dt = DerivativeVar(m.swelling, wrt=m.t, initialize=0.0)
    m.ohm = pyo.Constraint(m.sample, rule=lambda m, t: m.voltage[t] == 3.7 - p.value("custom.R") * m.I_app[t])
    m.lag = pyo.Constraint(
        m.t, rule=lambda m, t: m.dswelling_dt[t] == (m.I_app[t] / 5 - m.swelling[t]) / p.value("custom.tau")
    )
    m.at_rest = pyo.Constraint(expr=m.swelling[m.t.first()] == 0)


SWELLING = Quantity("swelling", "swelling", noise=0.01, low=-0.6, high=0.6)
SWELLS = Model(
    "swells",
    write,
    parameters=(Parameter("R", 0.02, "ohm"), Parameter("tau", 20.0, "s")),
    outputs=(SWELLING,),
    limits=(SWELLING,),
)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["reduced", "pyomo"])
def test_a_models_own_output_counts_and_its_own_limit_holds(engine):
    made = design("chen2020", SWELLS, soc=0.5, duration=60, engine=engine)

    def swelling(**scales):
        return simulate(made.protocol, "chen2020", SWELLS, scales=scales).channels["swelling"][1:]

    slopes = (swelling(tau=1.001) - swelling(tau=0.999)) / 0.002
    assert made.parameters["tau"].std == pytest.approx(0.01 / np.linalg.norm(slopes), rel=1e-3)
    assert 0.55 < np.abs(swelling()).max() <= 0.6
    assert made.engine == engine
    if engine == "pyomo":
        assert made.blocks[0].pyomo_doe_criterion == pytest.approx(made.criterion.value, rel=0.02)
