"""Tabs, collectors and leads, and a contact that changes whenever the cell is clamped anew."""

from ...data import Parameter
from ...data.cells.scales.naming import CONTACT, find_parameter
from .effect import Effect, RunContext


def _contact(run: RunContext) -> list[Parameter]:
    return [] if run.is_reference else [find_parameter(run.cell, CONTACT)]


RESISTANCE = Effect("resistance", ("R_series",), per_run=_contact, stage=20)
