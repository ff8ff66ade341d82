"""Long steps on real cells, and what compiling a cell's model notices."""

from dataclasses import replace

import numpy as np
import pytest

from celldoe.data import InputError, Protocol, load_cell
from celldoe.models import Mesh, OutOfRangeError, simulate
from celldoe.models.catalogue import BUILTIN_MODELS, open_model
from celldoe.models.discretisation.mesh import macro_step_ends

CELL = load_cell("chen2020")


def logged(pulses, seed=0):
    """Each (A, s) at 2 s a row, with a flicker of 0.2 mA under load."""
    current = np.concatenate([np.full(seconds // 2, float(amperes)) for amperes, seconds in pulses])
    return Protocol.from_steps(
        current + np.sign(current) * np.random.default_rng(seed).uniform(0, 2e-4, len(current)), 2
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", ["spme", "p2d"])
def test_long_steps_give_the_voltage_temperature_and_sensitivities_of_single_rows(model):
    protocol = logged([(0, 60), (10, 10), (0, 600), (-4, 10), (0, 40), (5, 1500), (0, 1800)])
    names, values = ["D_s_n", "k_p", "t_plus", "thermal.cooling", "soc"], {"soc": 0.47}  # down into the knee
    opened = [open_model(CELL, model, Mesh(long_steps=long), "heat", names) for long in (None, False)]
    long, single = (each.respond(protocol, values, names).whole() for each in opened)
    assert len(set(macro_step_ends(long.timeline.steps, opened[0].c_rates(protocol, long.timeline)))) < 200
    assert single.voltage.min() < 2.9
    assert 0 < np.abs(long.voltage - single.voltage).max() < 5e-5
    assert long.outputs["temperature"] == pytest.approx(single.outputs["temperature"], abs=5e-3)
    for name, slopes in single.sensitivities.items():
        assert (np.abs(long.sensitivities[name] - slopes) <= 2e-3 * np.abs(slopes).max(axis=0)).all()


def test_long_steps_run_out_at_the_same_time():
    messages = set()
    for long in (True, False):
        with pytest.raises(OutOfRangeError) as caught:
            simulate(logged([(5, 4000)]), CELL, mesh=Mesh(long_steps=long))
        messages.add(str(caught.value))
    assert len(messages) == 1


def test_the_pulses_of_a_very_slow_test_are_not_taken_for_flicker():
    protocol = Protocol.from_steps(np.resize(np.repeat([0.0, 0.001], 7), 1400), 1)  # C/5000
    long, single = (simulate(protocol, CELL, soc=0.5, mesh=Mesh(long_steps=long)).voltage for long in (True, False))
    assert np.abs(long - single).max() < 0.01 * np.ptp(single)


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILTIN_MODELS)
def test_a_built_in_model_passes_the_checks_of_a_users_own(name):
    model, protocol = BUILTIN_MODELS[name], Protocol.from_steps([5.0, -2.0], 20)
    as_a_users = replace(model, write=lambda m, p: model.write(m, p))
    options = {"effects": "all", "soc": 0.6, "mesh": Mesh(electrode=3, particle=3)}
    own, users = (simulate(protocol, CELL, each, **options).voltage for each in (model, as_a_users))
    assert users == pytest.approx(own, abs=1e-9)


@pytest.mark.parametrize(
    "resistance", [lambda t: 1e-6 * t, lambda t: 0.01 * (20 < t < 60), lambda t: 0.01 * (600 < t < 1800)]
)
def test_a_users_equation_that_names_the_time_is_refused(resistance):
    def write(m, p):
        BUILTIN_MODELS["spm"].write(m, p)
        for t in m.series_drop:
            m.series_drop[t] = m.series_drop[t].expr + resistance(t) * m.I_app[t]

    with pytest.raises(InputError, match="changes with time"):
        simulate(Protocol.from_steps([1.0], 10), CELL, replace(BUILTIN_MODELS["spm"], write=write))
