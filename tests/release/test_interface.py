"""Nothing that a release offered has gone. Each folder of records/ was written by its release, and is never edited."""

import pytest
import released
from paths import STORED

from celldoe.data import DEFAULT_PARAMETERS, PARAMETERS, Protocol
from celldoe.models import MODELS, Experiment


def test_names_arguments_and_attributes():
    assert released.lost("api", released.api()) == []


def test_commands_and_flags():
    assert released.lost("flags", released.flags()) == []


SLOW = ("design", "inspection", "benchmark", "parmest-fit", "real-fit", "safe-design", "series", "real-campaign")


@pytest.mark.slow
@pytest.mark.parametrize("kind", released.slow_among(released.RESULTS, *SLOW))
def test_the_fields_and_files_of_a_result(kind, tmp_path):
    assert released.lost(kind, released.RESULTS[kind](tmp_path)) == []


def test_a_loss_is_noticed():
    gone, new = "doe.design(cell) at position 0", "doe.design(mood) required"
    assert released.lost("api", {*released.recorded("api"), new, "doe.novel(x) required"} - {gone}) == [gone, new]


def test_a_loss_of_what_a_later_release_added_is_noticed():
    gone, new = "doe.design(safety_margin) by keyword", "models.Conditions(mood) required"
    assert released.lost("api", {*released.recorded("api"), new} - {gone}) == [gone, new]


def test_the_names_in_the_constants():
    assert released.lost("constants", released.constants()) == []
    assert tuple(DEFAULT_PARAMETERS) == ("bruggeman", "t_plus", "D_e", "D_s_p", "D_s_n", "k_p", "k_n")
    assert {*DEFAULT_PARAMETERS, "R_series", "active_p", "active_n"} <= set(PARAMETERS)
    assert {"spme", "spme-pozzi", "p2d"} <= set(MODELS)


# The Pyomo components that the manual of 3eeea66 names, with the number of their indices.
EVERY_MODEL = {
    **dict.fromkeys(["I_app", "c_rate", "voltage", "B", "a", "scale", "terminal_voltage"], 1),
    **dict.fromkeys(["theta_surface", "c_e", "D_e", "electrolyte_mass_balance", "butler_volmer"], 2),
    **{"initial_soc": 0, "surface_stoichiometry": 2},
}
SPME = {"electrolyte_potential_drop": 1, "anode_potential": 1}
COMPONENTS = {
    "spme": {**SPME, "theta": 3, "solid_diffusion": 3},
    "spme-pozzi": {**SPME, "solid_mass_balance": 2, "solid_flux_balance": 2},
    "p2d": {
        **{"theta": 3, "solid_diffusion": 3},
        **dict.fromkeys(["j", "phi_s", "phi_e", "kappa", "driving_potential", "anode_potential"], 2),
        **dict.fromkeys(["solid_charge_balance", "electrolyte_charge_balance"], 2),
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("model", COMPONENTS)
def test_the_pyomo_components(model):
    m = Experiment(Protocol.from_steps([5.0], 5), "chen2020", model).get_labeled_model()
    wanted = EVERY_MODEL | COMPONENTS[model]
    assert {name: m.component(name).dim() for name in wanted if m.component(name) is not None} == wanted
    assert [unknown.name for unknown in m.unknown_parameters] == [f"scale[{name}]" for name in DEFAULT_PARAMETERS]
    assert {given.parent_component().name for given in m.experiment_inputs} == {"c_rate"}
    assert {output.parent_component().name for output in m.experiment_outputs} == {"voltage"}
    assert len(m.measurement_error) == len(m.experiment_outputs)


# Those that the manual of 0987b43 names, for a blended cell with heat and hysteresis.
WITH_EFFECTS = {
    **dict.fromkeys(["I_app", "c_rate", "voltage", "B", "a", "scale", "condition", "terminal_voltage"], 1),
    **dict.fromkeys(["T", "heating", "heat", "heat_balance", "temperature"], 1),
    **dict.fromkeys(["theta_surface", "j", "butler_volmer", "h", "hysteresis", "initial_equilibrium"], 2),
    **{"initial_soc": 0, "theta": 3, "solid_diffusion": 3},
}
BY_MODEL = {
    "spm": {"blend_balance": 2, "anode_potential": 1},
    "spme": {"blend_balance": 2, **EVERY_MODEL, **COMPONENTS["spme"]},
    "p2d": {**EVERY_MODEL, **COMPONENTS["p2d"]},
}


@pytest.mark.slow
@pytest.mark.parametrize("model", released.slow_among(BY_MODEL, "p2d"))
def test_the_pyomo_components_of_the_effects(model):
    cell = STORED / "0987b43" / "every-key.toml"
    m = Experiment(Protocol.from_steps([2.0], 5), cell, model, estimate=["k_n", "ambient"]).get_labeled_model()
    wanted = WITH_EFFECTS | BY_MODEL[model]
    assert {name: m.component(name).dim() for name in wanted if m.component(name) is not None} == wanted
    assert [unknown.name for unknown in m.unknown_parameters] == ["scale[k_n]", "condition[ambient]"]
    assert {output.parent_component().name for output in m.experiment_outputs} == {"voltage", "temperature"}
    assert len(m.measurement_error) == len(m.experiment_outputs)
