"""The named problems of the benchmark."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from ...data import InputError
from ...models import MODELS, Mesh, checks
from ..inspection.problems import KINDS, Problem, horizons

_ORDERS = (2, 3, 5)  # Radau points in each time element


def named_problems(
    names: Sequence[str] = (), *, models: Sequence[str] = (), kinds: Sequence[str] = ()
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
    """
    models = [checks.choice("model", model, MODELS) for model in models] or MODELS
    kinds = [checks.choice("problem", kind, KINDS) for kind in kinds] or KINDS
    problems = [
        Problem(kind, model, duration, mesh=Mesh(radau=order))
        for model in MODELS
        if model in models
        for kind in KINDS
        if kind in kinds
        for duration in horizons(kind, model)[: None if names else 1]
        for order in _ORDERS[: None if names else 1]
    ]
    for pattern in names:
        if not any(fnmatchcase(problem.name, pattern) for problem in problems):
            raise InputError(f"No problem is called {pattern!r} within these filters; see them with --all --list.")
    return [problem for problem in problems if any(fnmatchcase(problem.name, name) for name in names or "*")]
