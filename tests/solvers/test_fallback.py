"""The portable back end as a check on the machine code, and as its stand-in."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from small_daes import heated

from celldoe.data import Protocol, load_cell
from celldoe.models.catalogue import open_model
from celldoe.solvers import backend, stepper
from celldoe.solvers.self_test import self_test

pytest.importorskip("llvmlite")

from celldoe.solvers.native import integrator
from celldoe.solvers.native.memory import address


def on_both(monkeypatch, model, effects, protocol, values, names):
    """Each back end gets a cell of its own, so that neither finds the other's compiled model."""
    responses = []
    for chosen in (backend.native(), backend.portable()):
        monkeypatch.setattr(stepper, "backend", lambda chosen=chosen: chosen)
        cell = replace(load_cell("chen2020"), name=chosen.integrator.__module__)
        opened = open_model(cell, model, effects=effects, names=[*names, *values])
        assert type(opened.stepper._integrator) is chosen.integrator
        responses.append(opened.respond(protocol, values, names))
    return responses


@pytest.mark.parametrize(
    ("model", "effects"),
    [("spme-pozzi", "none"), ("spm", "all"), pytest.param("p2d", "all", marks=pytest.mark.slow)],
)
def test_both_give_a_cells_outputs_and_sensitivities(monkeypatch, model, effects):
    protocol = Protocol.from_steps(np.random.default_rng(0).uniform(-5, 10, 12), 5)
    native, portable = on_both(monkeypatch, model, effects, protocol, {"soc": 0.6}, ["D_s_p", "k_n", "soc"])
    for name, values in native.whole().outputs.items():
        assert portable.outputs[name] == pytest.approx(values, rel=1e-8)
        assert portable.sensitivities[name] == pytest.approx(native.sensitivities[name], rel=1e-5, abs=1e-7)


def test_both_take_the_same_long_steps_and_stop_at_the_same_bound(monkeypatch):
    protocol = Protocol.from_steps(np.full(900, 2.5), 5)
    native, portable = on_both(monkeypatch, "spm", "none", protocol, {"soc": 0.5}, ["D_s_n"])
    assert 500 < len(native.voltage) == len(portable.voltage) < 900
    assert str(native.failure) == str(portable.failure)
    assert portable.voltage == pytest.approx(native.voltage, abs=1e-6)


SCRIPT = """
import json, sys
if sys.argv[1] == "without":
    sys.modules["llvmlite"] = None
from celldoe.data import Protocol
from celldoe.estimation import fit
from celldoe.models import simulate

protocol = Protocol.from_steps([15.0, 15.0, 0.0, -9.0, 18.0, 0.0] * 2, 20)
run = simulate(protocol, soc=0.7, scales={"k_n": 1.4}, noise=3e-4)
found = fit(run, soc=0.7, estimate=["k_n", "D_e"], starts=1, engine="pyomo")
estimates = [number for p in found.parameters.values() for number in (p.scale, p.std)]
print(json.dumps([[*run.voltage, *estimates], run.notes, found.notes]))
"""


@pytest.mark.slow
def test_without_llvmlite_a_simulation_and_a_fit_are_the_same_and_say_so():
    environment = {name: value for name, value in os.environ.items() if name != backend.VARIABLE}
    usual, plain = (
        json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT, case], env=environment))
        for case in ("with", "without")
    )
    assert plain[0] == pytest.approx(usual[0], rel=1e-6)
    assert all("llvmlite is not installed" in notes[-1] for notes in plain[1:])
    assert "llvmlite" not in str(usual)


def test_both_pass_the_self_test():
    assert [self_test(one.integrator, one.points) for one in (backend.native(), backend.portable())] == [None, None]


def spoiled(run):
    return lambda self, task: (solved := run(self, task))._replace(observations=solved.observations * 1.0001)


def crashing(run):
    def crash(self, task):
        raise RuntimeError("Symbol not found: exp")

    return crash


@pytest.mark.parametrize(("fault", "reason"), [(spoiled, "failed its self-test"), (crashing, "Symbol not found")])
def test_faulty_machine_code_is_not_used(monkeypatch, caplog, fault, reason):
    monkeypatch.delenv(backend.VARIABLE, raising=False)
    monkeypatch.setattr(integrator.Integrator, "run", fault(integrator.Integrator.run))
    chosen = backend.backend.__wrapped__()
    assert chosen.integrator is backend.portable().integrator
    assert reason in chosen.notes[0] and reason in caplog.text


@pytest.mark.parametrize(
    ("array", "complaint"),
    [
        (np.zeros(6, dtype=np.float32), "array of float64"),
        (np.zeros(6, dtype=">f8"), "array of float64"),
        ([0.0] * 6, "array of float64"),
        (np.zeros(12)[::2], "one writable block"),
        (np.zeros((2, 3), order="F"), "one writable block"),
        (np.broadcast_to(np.zeros(6), 6), "one writable block"),
        (np.zeros(5), "6 numbers"),
    ],
)
def test_an_address_is_given_only_for_the_array_that_the_code_expects(array, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        address("state", array, np.float64, 6)


def test_a_short_array_never_reaches_the_machine_code(monkeypatch):
    monkeypatch.setattr(stepper, "backend", backend.native)
    allocate = integrator._allocate
    monkeypatch.setattr(integrator, "_allocate", lambda *given: allocate(*given)._replace(outputs=np.zeros(3)))
    with pytest.raises(ValueError, match="numbers in outputs"):
        heated().run(np.ones(4), np.ones(4), np.ones(13))
