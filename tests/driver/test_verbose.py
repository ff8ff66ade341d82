"""Iterations go to the standard log, which --verbose shows."""

import logging

import pytest
from commands import QUICK, celldoe, measurement, strict_json, write_run

from celldoe.estimation import fit


@pytest.mark.slow
def test_a_script_gets_the_iterations_of_both_engines_and_the_same_result(caplog):
    run = measurement().take(slice(9))
    options = {"model": "spme-pozzi", "estimate": ["k_n"], "starts": 1, "engine": "pyomo"}
    quiet = fit(run, **options)
    assert not [record for record in caplog.records if record.name.startswith("celldoe")]
    with caplog.at_level(logging.INFO, "celldoe"):
        logged = fit(run, **options)
    assert "Least squares, simulation 1: cost" in caplog.text and "IPOPT iteration 0: objective" in caplog.text
    assert logged.parameters == quiet.parameters


@pytest.mark.slow
@pytest.mark.parametrize("words", [("fit", "--verbose"), ("-v", "fit"), ("--verbose", "fit", "-v")])
def test_the_flag_shows_them_once_and_only_for_its_command(tmp_path, words):
    arguments = (write_run(tmp_path / "run.csv"), *QUICK, "--starts", 1, "--out")
    said = celldoe(*words, *arguments, tmp_path / "a")
    assert said.err.count("simulation 1: cost") in (1, 2) and "cost" not in said.out  # a rough and a fine descent
    assert "simulation 1" not in celldoe("fit", *arguments, tmp_path / "b").err
    assert strict_json(tmp_path / "a" / "result.json") == strict_json(tmp_path / "b" / "result.json")


@pytest.mark.slow
def test_a_design_shows_its_search(tmp_path):
    assert "mutation 1 of" in celldoe("design", *QUICK, "--duration", 30, "--verbose", "--out", tmp_path).err
