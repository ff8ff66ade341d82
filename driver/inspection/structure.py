"""What IDAES's structural diagnostics say about a problem."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from io import StringIO
from typing import Any

import pyomo.core as pyo

_INDEX = re.compile(r"\[(?:'[^']*'|[^\]'])*\]|(?<=_con)_\d+")
_RISK = re.compile(r"^\s*(\S.*?): Potential (.*?) in ", re.MULTILINE)


@dataclass(frozen=True)
class Structure:
    """All but `degrees_of_freedom` is with the decisions fixed, which is how IDAES expects a model."""

    degrees_of_freedom: int
    decisions: int  # the currents of a design, or the scales of a fit
    underdetermined: tuple[str, ...]  # variables, by the Dulmage-Mendelsohn partition
    overdetermined: tuple[str, ...]  # constraints, likewise
    unused: tuple[str, ...]  # variables that are in no active constraint
    evaluation_risks: tuple[tuple[str, str], ...]  # an equation's name, and what the bounds do not rule out

    @property
    def findings(self) -> list[str]:
        """The diagnostics in sentences."""
        fixed = f"With the {self.decisions} decisions fixed, the" if self.decisions else "The"
        if self.underdetermined or self.overdetermined:
            sentences = [
                f"{fixed} equations are structurally singular. Underdetermined variables: "
                f"{_counted(self.underdetermined)}. Overdetermined rows: {_counted(self.overdetermined)}."
            ]
        else:
            sentences = [f"{fixed} equations are square and structurally regular: each variable has a row of its own."]
        if self.unused:
            sentences.append(f"Variables in no equation, which no solver sees: {_counted(self.unused)}.")
        for risk in dict.fromkeys(risk for _, risk in self.evaluation_risks):
            names = ", ".join(name for name, other in self.evaluation_risks if other == risk)
            sentences.append(f"The variables' bounds alone do not rule out {risk} in {names}.")
        return [*sentences, "Units are not checked: the models state SI units in their docs, not as Pyomo units."]


def family(name: str) -> str:
    """A component's name without its block and its index, or the number that Pyomo.DoE appends in place of one."""
    return _INDEX.sub("", name).rpartition(".")[2]


def diagnose(m: Any, decisions: Sequence[Any], examples: Sequence[Any]) -> Structure:
    """Evaluation errors are sought in the rows `examples`: interval arithmetic on every row would take minutes."""
    from idaes.core.util import DiagnosticsToolbox, model_statistics

    freedom = model_statistics.degrees_of_freedom(m)
    for variable in decisions:
        variable.fix()
    try:
        loose_variables, _, _, surplus_rows = DiagnosticsToolbox(m).get_dulmage_mendelsohn_partition()
        unused = model_statistics.unused_variables_set(m)
    finally:
        for variable in decisions:
            variable.unfix()
    sample, listing = pyo.ConcreteModel(), StringIO()
    sample.rows = pyo.Reference(list(examples))
    DiagnosticsToolbox(sample).display_potential_evaluation_errors(listing)
    risks = ((family(name), _plain(risk)) for name, risk in _RISK.findall(listing.getvalue()))
    return Structure(
        degrees_of_freedom=freedom,
        decisions=len(decisions),
        underdetermined=tuple(variable.name for block in loose_variables for variable in block),
        overdetermined=tuple(row.name for block in surplus_rows for row in block),
        unused=tuple(sorted(variable.name for variable in unused)),
        evaluation_risks=tuple(dict.fromkeys(risks)),
    )


def _plain(risk: str) -> str:
    return "an undefined power" if risk == "evaluation error" else f"a {risk}"


def _counted(names: Sequence[str]) -> str:
    return ", ".join(f"{count} of {name}" for name, count in Counter(map(family, names)).items()) or "none"
