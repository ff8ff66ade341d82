"""A user's model with an effect of its own, beside the built-in ones."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from paths import ROOT

from celldoe.data import InputError, Protocol, load_cell
from celldoe.doe import design, score
from celldoe.driver import load_prior, save
from celldoe.estimation import fit
from celldoe.models import Effect, simulate

FILM = runpy.run_path(str(ROOT / "examples" / "film_model.py"))["FILM"]
FILMED = replace(FILM, estimate=("k_n", "D_s_p"), own_effects=[Effect("film", ["R_film", "tau_film"])])
PULSES = Protocol.from_steps(np.repeat([7.5, 0, -5, 0, 10, 0], 18), 5)


@pytest.mark.slow
def test_a_fit_estimates_its_unknowns_and_the_next_design_builds_on_them(tmp_path):
    truth = {"R_film": 2.0, "tau_film": 0.6, "k_n": 1.4, "R_series": 2.0}
    run = simulate(PULSES, "chen2020", FILMED, soc=0.7, scales=truth, effects="heat", noise=3e-4)
    result = fit(run, "chen2020", FILMED, effects="film,resistance,heat", engine="reduced")
    found = {**result.parameters, **result.effects["film"], **result.effects["resistance"]}
    assert all(abs(p.scale - truth.get(name, 1.0)) < 3 * p.std for name, p in found.items())
    assert found["R_film"].identifiable and list(result.explained)[1:4] == ["resistance", "heat", "film"]
    assert simulate(PULSES, result.fitted_cell, FILMED).voltage == pytest.approx(run.voltage, abs=0.002)
    save(result, tmp_path)
    cell, prior = load_prior(tmp_path)
    made = design(cell, FILMED, prior=prior, effects="film,resistance,heat", duration=60, step=10, engine="reduced")
    assert made.effects["film"]["R_film"].std <= found["R_film"].std


@pytest.mark.slow
def test_it_costs_a_test_information_and_is_part_of_auto():
    without, with_it = (
        score(PULSES, "chen2020", FILMED, soc=0.7, effects=e) for e in ("resistance", "resistance,film")
    )
    assert with_it.criterion.value > 1.2 * without.criterion.value
    assert score(PULSES, "chen2020", FILMED, soc=0.7).effects[-1] == "film"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Effect("Two words"), "one word in lower case"),
        (lambda: replace(FILM, effects=["film"]), "no effect 'film'"),
        (lambda: replace(FILM, effects=[Effect("film")]), "own_effects"),
        (lambda: score(PULSES, load_cell("chen2020"), FILM, effects="film"), "does not take 'film'"),
        (lambda: score(PULSES, "chen2020", replace(FILM, own_effects=[Effect("odd", ["R_flim"])])), "R_film"),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
