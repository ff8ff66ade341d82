"""Every public function shows its arguments in its signature, and explains each in its docstring."""

import inspect
import re
from importlib import import_module

import pytest

LAYERS = ("data", "solvers", "models", "doe", "estimation", "driver")
PACKAGES = [*LAYERS, "driver.bench", "driver.campaign", "driver.study"]


def public():
    found = {}
    for package in PACKAGES:
        module = import_module(f"celldoe.{package}")
        for name in module.__all__:
            thing = getattr(module, name)
            if (inspect.isfunction(thing) or inspect.isclass(thing)) and thing not in found.values():
                found[f"{package}.{name}"] = thing
    return found


def explained(thing):
    """The names that head an entry under Parameters or Attributes, in NumPy's layout."""
    names = set()
    for owner in thing.__mro__ if inspect.isclass(thing) else [thing]:
        sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(owner.__doc__ or ""), flags=re.MULTILINE)
        for title, body in zip(sections[1::2], sections[2::2], strict=True):
            if title in ("Parameters", "Other Parameters", "Attributes"):
                for heading in re.findall(r"^\w+(?:, \w+)*(?= :|$)", body, re.MULTILINE):
                    names.update(heading.split(", "))
    return names


PUBLIC = public()
# These hold a function's keywords, and leave the explaining to it.
AS_ONE_VALUE = {"DesignOptions": "doe.design", "FitOptions": "estimation.fit", "CampaignOptions": "driver.run"}


@pytest.mark.parametrize("path", PUBLIC)
def test_each_argument_is_named_and_explained(path):
    thing = PUBLIC[path]
    assert thing.__doc__ and not thing.__doc__.startswith(f"{thing.__name__}("), "it has no docstring"
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return
    explaining = PUBLIC.get(AS_ONE_VALUE.get(thing.__name__), thing)
    parameters = inspect.signature(thing).parameters.values()
    assert [p.name for p in parameters if p.kind is p.VAR_KEYWORD] == []
    assert sorted({p.name for p in parameters if not p.name.startswith("_")} - explained(explaining)) == []
