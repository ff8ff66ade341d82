"""What a protocol can tell about the parameters: sections 4.1 and 4.2 of Pozzi et al."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..data import Cell, Protocol, load_cell
from ..data.series import Array
from ..models import Mesh, checks
from ..models.catalogue import ModelChoice, find_model, open_model
from ..models.inference.information import variances
from ..models.quantity import VOLTAGE


@dataclass(frozen=True, eq=False)
class Information:
    """What a test can tell about some parameters.

    Attributes
    ----------
    names
        The parameters.
    sensitivities
        In V per unit of scale: a row for each sample after row 0, and a column for each name.
    noise
        The standard deviation of one sample, in V.
    """

    names: tuple[str, ...]
    sensitivities: Array
    noise: float

    @property
    def fisher(self) -> Array:
        return self.sensitivities.T @ self.sensitivities / self.noise**2

    @property
    def variances(self) -> dict[str, float]:
        """The Cramer-Rao bounds; infinite for a parameter that cannot be identified."""
        return dict(zip(self.names, variances(self.fisher).tolist(), strict=True))

    @property
    def trace(self) -> float:
        return sum(self.variances.values())

    @property
    def collinearity_index(self) -> float:
        """One over the smallest singular value of the sensitivities."""
        singular = np.linalg.svd(self.sensitivities, compute_uv=False)
        return 1 / float(singular[-1]) if len(singular) == len(self.names) and singular[-1] > 0 else np.inf

    @property
    def condition_number(self) -> float:
        return float(np.linalg.norm(self.sensitivities, 2) or 1.0) * self.collinearity_index


def information(
    protocols: Protocol | Sequence[Protocol],
    cell: Cell | str | Path = "doyle1996",
    model: ModelChoice = None,
    *,
    scales: Mapping[str, float] | None = None,
    soc: float | None = None,
    estimate: Sequence[str] | None = None,
    noise: float = 0.0003,
    mesh: Mesh | None = None,
) -> Information:
    """The exact sensitivities of the voltage in one or several runs, each from rest.

    They are those of an ideal cell without any prior. `score` rates a protocol as a design is rated.

    Parameters
    ----------
    protocols
        The runs.
    cell, model, scales, soc, mesh
        As for `simulate`.
    estimate
        The parameters, by short name or TOML path; by default the model's usual ones.
    noise
        The standard deviation of one reading of the voltage, in V.
    """
    cell = load_cell(cell)
    found = find_model(model, cell)
    cell = found.complete(cell)
    values = checks.starting_values(cell, scales, soc)
    names = checks.names("estimate", estimate, cell, found.estimate)
    cell_model = open_model(cell, found, mesh, names=(*values, *names))
    runs = [protocols] if isinstance(protocols, Protocol) else protocols
    rows = [cell_model.respond(run, values, names).whole().sensitivities[VOLTAGE.name][1:] for run in runs]
    return Information(names, np.vstack(rows), checks.noise_level(noise))
