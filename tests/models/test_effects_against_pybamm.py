"""Heat, hysteresis, blends, the electrolyte's laws and the built-in cells, on pulses that PyBaMM simulated."""

from dataclasses import replace

import numpy as np
import pybamm_cases as cases
import pytest
from scipy.integrate import quad

from celldoe.data import Protocol
from celldoe.models import Mesh, simulate
from celldoe.models.discretisation.grids import slab

WITHIN_A_MILLIVOLT = ("hysteresis", "switching", "blend", "warm_blend", "fitted", *cases.THIRD_PARTY)


def check(name, cell, model, against, **options):
    run, theirs = simulate(cases.pulses(cell), cell, model, **options), cases.read(name)
    assert run.voltage[1:] == pytest.approx(theirs[against], abs=1e-3 if name in WITHIN_A_MILLIVOLT else 5e-4)
    if "heat" in cell.effects:
        assert np.ptp(run.channels["temperature"]) > 5
        assert run.channels["temperature"][1:] == pytest.approx(theirs[f"{against}_temperature"], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["p2d", "spm"])
@pytest.mark.parametrize("name", [*cases.EXPORTED, *cases.PUBLISHED])
def test_a_cell_gives_pybamms_voltage_and_temperature(name, model):
    check(name, cases.cell_of(name), model, model)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["p2d", "spm"])
@pytest.mark.parametrize("name", cases.THIRD_PARTY)
def test_a_third_party_blend_gives_pybamms_voltage(outside, name, model):
    check(name, cases.cell_of(name, outside / "bpx"), model, model)


@pytest.mark.parametrize("name", ["heat", "hysteresis", "switching", "electrolyte"])
def test_each_effect_is_far_larger_than_the_tolerance(name):
    assert np.abs(cases.read(name)["p2d"] - cases.read("chen2020")["p2d"]).max() > 0.015


@pytest.mark.slow
@pytest.mark.parametrize("name", ["heat", "hysteresis", "switching", "warm_blend"])
def test_without_losses_across_the_cell_the_spme_is_pybamms_spm(name):
    cell = cases.cell_of(name)
    sides = {side: replace(getattr(cell, side), conductivity=1e6) for side in ("negative", "positive")}
    ideal = replace(cell.electrolyte, diffusivity=1e-5, conductivity=5e3)
    check(name, replace(cell, electrolyte=ideal, **sides), "spme", "spm")


@pytest.mark.slow
def test_with_an_even_reaction_the_spme_has_the_p2ds_salt_and_its_diffusion_potential():
    """Next to no potential across the cell, and kinetics that ignore the salt, make the P2D react evenly."""
    cell, faint = cases.electrolyte(), 1e-3
    even = {"conductivity": 1e6, "exchange_current_shape": 0.5}
    liquid = replace(cell.electrolyte, conductivity=5e3, thermodynamic_factor=faint)
    sides = {side: replace(getattr(cell, side), **even) for side in ("negative", "positive")}
    plain, protocol, mesh = (
        replace(cell, electrolyte=liquid, **sides),
        Protocol.from_steps([5.0], 100),
        Mesh(electrode=6),
    )
    spme, p2d = (simulate(protocol, plain, model, mesh=mesh, internals=True) for model in ("spme", "p2d"))
    salt = p2d.internals.electrolyte_concentration[-1]
    assert np.ptp(salt) > 1000
    assert spme.internals.electrolyte_concentration[-1] == pytest.approx(salt, abs=1)

    def potential(c):
        return 0.051385 * quad(lambda x: (0.5 + 1.5e-4 * x) * (1 + 8e-4 * x - faint) / x, 1000, c)[0]  # 2RT/F

    steep = replace(plain, electrolyte=replace(liquid, thermodynamic_factor=cell.electrolyte.thermodynamic_factor))
    positive, negative = (np.dot(slab(6).weights, list(map(potential, part))) for part in (salt[:6], salt[-6:]))
    change = simulate(protocol, steep, "spme", mesh=mesh).voltage[1] - spme.voltage[1]
    assert change == pytest.approx(positive - negative, abs=1e-4)
