"""The settings of a campaign, checked, and in the form in which its folder keeps them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from ...data import DEFAULT_PARAMETERS, PAPER_GUESS, Cell, InputError, check_scales, load_cell
from ...data.cells.scales.naming import SOC
from ...doe import DesignOptions
from ...models import MODELS, Mesh, checks
from ...models.catalogue import open_model
from ...models.numerics.cell_model import CellModel

MANUAL, CALLABLE = "manual", "callable"
STOPPING_RULES = ("experiments", "target_variance", "min_gain")
_MOST_EXPERIMENTS = 999
_FOR_DESIGN = (
    *("duration", "step", "blocks", "max_c_rate", "max_charge_c_rate", "max_discharge_c_rate", "min_hold"),
    *("min_voltage", "max_voltage", "robust", "check_model", "noise", "soc", "engine", "solver", "mesh"),
)


@dataclass(frozen=True, kw_only=True)
class CampaignOptions:
    """The keyword arguments of `run`. docs/campaigns.md explains each. Times are in s and voltages in V."""

    model: str = "spme"
    plant: str | None = None  # the same as `model`
    plant_scales: Mapping[str, float] = field(default_factory=dict)
    scales: Mapping[str, float] = field(default_factory=dict)  # the first guess
    estimate: Sequence[str] = DEFAULT_PARAMETERS
    experiments: int = 10
    target_variance: float | None = None
    min_gain: float | None = None
    accumulate: bool = True  # False designs each experiment alone, as Pozzi et al. do
    duration: float = 1000.0
    step: float = 5.0
    blocks: int = 1
    max_c_rate: float = 1.0
    max_charge_c_rate: float | None = None
    max_discharge_c_rate: float | None = None
    min_hold: float | None = None
    min_voltage: float | None = None
    max_voltage: float | None = None
    robust: bool = False
    check_model: bool = False
    noise: float = 0.0003
    soc: float | None = None
    engine: str = "auto"
    solver: str = "bundled"
    seed: int = 0
    mesh: Mesh | None = None

    def settled(self, cell: Cell) -> "CampaignOptions":
        """Checked against the cell, with every default spelled out, so that equal settings compare equal."""
        model = checks.choice("model", self.model, MODELS)
        plant = model if self.plant is None else self.plant
        if plant != CALLABLE:
            plant = checks.choice("plant", plant, (*MODELS, MANUAL))
        estimate = checks.names("estimate", self.estimate, cell)
        if not set(estimate) - {SOC}:
            raise InputError("--estimate names no parameter of the cell; name at least one.")
        if self.plant_scales and plant not in MODELS:
            raise InputError("--plant-scale sets the truth of a simulated plant; leave it out for a real cell.")
        checks.count("experiments", self.experiments, 1, _MOST_EXPERIMENTS)
        checks.count("seed", self.seed, 0)
        if self.target_variance is not None:
            checks.number("target-variance", self.target_variance, 0, above=True)
        if self.min_gain is not None:
            checks.number("min-gain", self.min_gain, 0, 1)
        for scales in (self.plant_scales, self.scales):
            check_scales(cell, scales)
        # A parameter that is not estimated would keep the paper's wrong guess for ever.
        paper = PAPER_GUESS if cell == load_cell("doyle1996") else {}
        settled = replace(
            self,
            model=model,
            plant=plant,
            estimate=estimate,
            scales={name: paper[name] for name in estimate if name in paper} | dict(self.scales),
            plant_scales=dict(self.plant_scales),
            soc=cell.initial_soc if self.soc is None else checks.state_of_charge(self.soc),
            engine=checks.choice("engine", self.engine, checks.ENGINES),
            mesh=None if self.mesh == Mesh() else self.mesh,
        )
        design = DesignOptions(**settled.for_design(), scales=settled.scales)
        design.problem(cell, model, design.step_count())  # its complaints come before any folder is made
        # 40 and 40.0 are to be stored alike.
        numbers = {f.name: getattr(settled, f.name) for f in fields(self) if f.type in (float, float | None)}
        floats: dict[str, Any] = {name: float(number) for name, number in numbers.items() if number is not None}
        return replace(settled, **floats)

    @property
    def wanted(self) -> tuple[str, ...]:
        """The estimated parameters of the cell. A state of charge belongs to one run, so no design aims at it."""
        return tuple(name for name in self.estimate if name != SOC)

    def for_design(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _FOR_DESIGN} | {"estimate": self.wanted}

    def plant_model(self, cell: Cell) -> CellModel:
        """The mesh is that of the model; a plant of another kind has its own default."""
        return open_model(cell, self.plant, self.mesh if self.plant == self.model else None, names=self.plant_scales)

    def to_json(self) -> dict[str, Any]:
        return json.loads(json.dumps(asdict(self), default=lambda number: number.item()))  # NumPy's numbers

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "CampaignOptions":
        mesh = stored.get("mesh") and Mesh(**stored["mesh"])
        return CampaignOptions(**{**stored, "mesh": mesh})


def flag(name: str) -> str:
    """A setting as the user would have written it."""
    special = {"scales": "--scale", "plant_scales": "--plant-scale", "mesh": "--volumes (mesh)", "accumulate": name}
    return special.get(name, "--" + name.replace("_", "-"))
