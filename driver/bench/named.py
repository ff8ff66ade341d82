"""The named problems of the benchmark."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

from ...data import InputError
from ...models import MODELS, Mesh, checks
from ...models.catalogue import EffectsChoice, choose_effects, find_model
from ..inspection.problems import KINDS, Problem, horizons

_ORDERS = (2, 3, 5)  # Radau points in each time element


def named_problems(
    names: Sequence[str] = (), *, models: Sequence[str] = (), kinds: Sequence[str] = (), effects: EffectsChoice = "none"
) -> list[Problem]:
    """The benchmark's own problems, or some of them.

    Parameters
    ----------
    names : sequence of str
        Patterns such as "spme-fit-*". Without any: each model and kind on its shortest horizon, with two Radau points.
    models : sequence of str
        Only these models.
    kinds : sequence of str
        Only these of "simulate", "design" and "fit".
    effects : str or sequence of str
        With any, the problems are those of `chen2020` at 60 %, for the models that have effects. Their names end in
        "-effects", and a pattern that does so too stands for "all".
    """
    models = [checks.choice("model", model, MODELS) for model in models] or MODELS
    kinds = [checks.choice("problem", kind, KINDS) for kind in kinds] or KINDS
    if not choose_effects(effects) and any(pattern.endswith("-effects") for pattern in names):
        effects = "all"
    real: dict[str, Any] = {"cell": "chen2020", "soc": 0.6, "effects": effects} if choose_effects(effects) else {}
    problems = [
        Problem(kind, model, duration, mesh=Mesh(radau=order), **real)
        for model in MODELS
        if model in models and (find_model(model).effects or not real)
        for kind in KINDS
        if kind in kinds
        for duration in horizons(kind, model)[: None if names else 1]
        for order in _ORDERS[: None if names else 1]
    ]
    for pattern in names:
        if not any(fnmatchcase(problem.name, pattern) for problem in problems):
            raise InputError(f"No problem is called {pattern!r} within these filters; see them with --all --list.")
    return [problem for problem in problems if any(fnmatchcase(problem.name, name) for name in names or "*")]
