"""The options of a fit, checked and turned into a least-squares problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..data import DEFAULT_PARAMETERS, Cell, InputError, Measurement, Protocol, check_scales, default_bounds
from ..data.series import Array
from ..models import Mesh, checks
from ..models.cell_model import ARGUMENTS, SOC, CellModel
from .least_squares import LeastSquares
from .runs import Run, prepare

MOST_ROWS = 200_000  # of all runs after thinning; a fit of that many takes a quarter of an hour and several GB


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The keyword arguments of `fit`. docs/fit.md explains each. Bounds and priors are in scale units."""

    estimate: Sequence[str] = DEFAULT_PARAMETERS
    scales: Mapping[str, float] | None = None
    soc: float | Sequence[float | None] | None = None  # for all runs, or for each
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # low, high
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # mean, deviation
    noise: float | None = None
    correlated: bool = True
    starts: int = 3
    profile: bool = False
    bootstrap: int = 0
    check_model: bool = False
    validate: Sequence[Measurement] = ()
    histories: Sequence[Protocol | None] | None = None  # for each run, what the cell did since it last rested
    max_rows: int = 10_000
    engine: str = "auto"
    solver: str = "bundled"
    seed: int = 0
    mesh: Mesh | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "estimate", checks.names("estimate", self.estimate, ARGUMENTS))
        object.__setattr__(self, "engine", checks.choice("engine", self.engine, checks.ENGINES))
        if isinstance(self.validate, Measurement):
            object.__setattr__(self, "validate", (self.validate,))
        if not self.estimate:
            raise InputError("--estimate names no parameter; name at least one.")
        if self.noise is not None:
            checks.noise_level(self.noise)
        checks.count("starts", self.starts, 1, 1000)
        checks.count("seed", self.seed, 0)
        checks.count("max-rows", self.max_rows, 10)
        if self.bootstrap:
            checks.count("bootstrap", self.bootstrap, 20, 100_000)
        for flag, given in (("bound", self.bounds), ("prior", self.priors)):
            for name, (first, second) in given.items():
                if name not in self.estimate:
                    raise InputError(f"--{flag} names {name!r}, which is not estimated; add it to --estimate.")
                checks.number(
                    f"{flag} {name}", first, -0.1 if name == SOC else 0, above=flag == "bound" and name != SOC
                )
                checks.number(f"{flag} {name}", second, first if flag == "bound" else 0, above=True)

    def problem(self, measurements: Sequence[Measurement], cell: Cell, model: str) -> tuple[LeastSquares, Array]:
        """The problem, and the guess that it starts from."""
        known = dict(self.scales or {})
        check_scales(cell, known)
        cell_model, runs = CellModel(cell, model, self.mesh), self._runs(measurements, cell)
        soc_names = tuple(
            (SOC if len(runs) == 1 else f"{SOC}_{number}")
            if SOC in self.estimate or run.soc_source == "unknown"
            else None
            for number, run in enumerate(runs, start=1)
        )
        columns = []  # name, guess, low, high, prior mean, prior deviation
        for name in (name for name in self.estimate if name != SOC):
            guess = known.get(name, 1.0)
            low, high = default_bounds(cell, name)
            for end in self.bounds.get(name, ()):
                check_scales(cell, {name: end})
            limits = self.bounds.get(name, (min(low, guess), max(high, guess)))
            columns.append((name, guess, *limits, *self.priors.get(name, (guess, np.inf))))
        for soc_name, run in zip(soc_names, runs, strict=True):
            if soc_name is not None:
                limits = self.bounds.get(SOC, (min(-0.1, run.soc), max(1.1, run.soc)))
                columns.append((soc_name, run.soc, *limits, *self.priors.get(SOC, (run.soc, np.inf))))
        names, numbers = tuple(column[0] for column in columns), np.array([column[1:] for column in columns], float).T
        problem = LeastSquares(cell_model, runs, known, names, soc_names, numbers[1:3], numbers[3], 1 / numbers[4])
        return problem, np.clip(numbers[0], *problem.bounds)

    def _runs(self, measurements: Sequence[Measurement], cell: Cell) -> tuple[Run, ...]:
        if not measurements or not all(isinstance(run, Measurement) for run in (*measurements, *self.validate)):
            raise InputError("A fit needs one or more measurements with a voltage; read files with read_measurement.")
        socs = np.ravel(np.array(self.soc, dtype=object)).tolist()
        socs = socs * len(measurements) if len(socs) == 1 else socs
        histories = [None] * len(measurements) if self.histories is None else self.histories
        for what, given in (("--soc", socs), ("histories", histories)):
            if len(given) != len(measurements):
                raise InputError(f"There are {len(measurements)} runs but {len(given)} of {what}; give one for each.")
        runs = tuple(
            prepare(measurement, cell, soc, self.noise, self.max_rows, history)
            for measurement, soc, history in zip(measurements, socs, histories, strict=True)
        )
        if (rows := sum(len(run.measurement.time) for run in runs)) > MOST_ROWS:
            raise InputError(
                f"The runs have {rows} rows that thinning must keep, over the limit of {MOST_ROWS}; choose a part "
                "with --start and --end."
            )
        return runs
