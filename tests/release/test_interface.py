"""Nothing that the release offered has gone. records/ was written by the release itself, and is never edited."""

import pytest
import released

from celldoe.data import DEFAULT_PARAMETERS, PARAMETERS, Protocol
from celldoe.models import MODELS, Experiment


def test_names_arguments_and_attributes():
    assert released.lost("api", released.api()) == []


def test_commands_and_flags():
    assert released.lost("flags", released.flags()) == []


@pytest.mark.parametrize("kind", released.RESULTS)
def test_the_fields_and_files_of_a_result(kind, tmp_path):
    assert released.lost(kind, released.RESULTS[kind](tmp_path)) == []


def test_a_loss_is_noticed():
    gone, new = "doe.design(cell) at position 0", "doe.design(mood) required"
    assert released.lost("api", {*released.recorded("api"), new, "doe.novel(x) required"} - {gone}) == [gone, new]


def test_the_names_in_the_constants():
    assert tuple(DEFAULT_PARAMETERS) == ("bruggeman", "t_plus", "D_e", "D_s_p", "D_s_n", "k_p", "k_n")
    assert {*DEFAULT_PARAMETERS, "R_series", "active_p", "active_n"} <= set(PARAMETERS)
    assert {"spme", "spme-pozzi", "p2d"} <= set(MODELS)


# The Pyomo components that the release's manual names, with the number of their indices.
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


@pytest.mark.parametrize("model", COMPONENTS)
def test_the_pyomo_components(model):
    m = Experiment(Protocol.from_steps([5.0], 5), "chen2020", model).get_labeled_model()
    wanted = EVERY_MODEL | COMPONENTS[model]
    assert {name: m.component(name).dim() for name in wanted if m.component(name) is not None} == wanted
    assert [unknown.name for unknown in m.unknown_parameters] == [f"scale[{name}]" for name in DEFAULT_PARAMETERS]
    assert {given.parent_component().name for given in m.experiment_inputs} == {"c_rate"}
    assert {output.parent_component().name for output in m.experiment_outputs} == {"voltage"}
    assert len(m.measurement_error) == len(m.experiment_outputs)
