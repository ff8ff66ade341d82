"""A campaign's model and plant: as the user names them, and as its folder keeps them."""

from typing import Any

from ...data import InputError
from ...models import Model, checks
from ...models.catalogue import BUILTIN_MODELS, ModelChoice, find_model

MANUAL, CALLABLE = "manual", "callable"
_OWN = "own:"  # a user's model is kept by its name alone, so that no folder can have code run


def settled_model(model: Model | str) -> Model | str:
    """A built-in model as its name, and any other as itself."""
    found = find_model(model)
    return found.name if found is BUILTIN_MODELS.get(found.name) else found


def settled_plant(plant: Model | str) -> Model | str:
    if isinstance(plant, Model) or ".py" in str(plant).lower():
        return settled_model(plant)
    return CALLABLE if plant == CALLABLE else checks.choice("plant", plant, (*BUILTIN_MODELS, MANUAL))


def stored_name(choice: ModelChoice) -> str | None:
    return _OWN + choice.name if isinstance(choice, Model) else choice


def restored(flag: str, stored: Any, *candidates: ModelChoice) -> ModelChoice:
    """What a folder names. A model of the user's must be among the `candidates`, which the user has given again."""
    if stored is None or stored in (*BUILTIN_MODELS, MANUAL, CALLABLE):
        return stored
    for candidate in filter(None, candidates):
        if stored_name(found := settled_plant(candidate)) == stored:
            return found
    raise InputError(
        f"This campaign's {flag} is {str(stored).removeprefix(_OWN)[:80]!r}, which is not built in; "
        f"give it again with --{flag} FILE.py:NAME."
    )
