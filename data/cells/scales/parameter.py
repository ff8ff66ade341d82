"""One thing that can be unknown."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from ..functions import Function
from .traits import Traits


@dataclass(frozen=True)
class Parameter:
    """A number that a fit can estimate and a design can aim at.

    A parameter of the cell is a *scale*, and 1 leaves the cell as it is. A condition of a run is its own value.
    For a number of your own model, give the name, the value and the unit: `Parameter("R_1", 0.01, "ohm")`.

    Attributes
    ----------
    name
        What `estimate`, `scales`, `bounds` and `priors` call it.
    value
        The physical value where nothing is changed. A function is taken at the cell's initial state.
    unit
        The unit of `value`.
    paths
        The fields of the cell that it changes, by their TOML paths.
    step
        What each unit of scale beyond 1 adds. Without it, the scale multiplies.
    shape
        For one coefficient of a curve: the function of the stoichiometry that `step` multiplies.
    in_exponent
        Whether that curve is added to the field's logarithm, and not to the field.
    logarithmic
        Whether searches and intervals work in the logarithm, which keeps the value's sign.
    per_run
        Whether it is a condition, of which each run has its own.
    run
        The index of the run that a condition belongs to, in a fit.
    bounds
        The lowest and highest scale that a fit tries.
    spread
        The standard deviation of its physical prior: of the logarithm if `logarithmic`, otherwise of the scale.
    stride
        A large change of the scale, or of its logarithm.
    resolution
        The standard deviation below which it counts as determined, where its size is no guide to that.
    traits
        What is known of its kind of field.
    """

    name: str
    value: float = 1.0
    unit: str = ""
    _: KW_ONLY
    paths: tuple[str, ...] = ()
    step: float | None = None
    shape: Function | None = None
    in_exponent: bool = False
    logarithmic: bool = True
    per_run: bool = False
    run: int | None = None
    # These do not change the equations, so parameters that differ only here share a compiled model.
    bounds: tuple[float, float] = field(default=(0.1, 10.0), compare=False)
    spread: float = field(default=1.0, compare=False)
    stride: float = field(default=1.0, compare=False)
    resolution: float | None = field(default=None, compare=False)
    traits: Traits = field(default_factory=Traits, compare=False, repr=False)

    @property
    def neutral(self) -> float:
        """The scale that changes nothing, or a condition's default."""
        return self.value if self.per_run else 1.0

    @property
    def argument(self) -> str:
        """Its name in the model of one run: `soc` for `soc_2`."""
        return self.name.removesuffix(f"_{self.run + 1}") if self.run is not None else self.name

    def physical(self, scale: Any) -> Any:
        """The physical value that a scale stands for.

        Parameters
        ----------
        scale
            A number or an array.
        """
        if self.per_run:
            return scale
        return self.value * scale if self.step is None else self.value + (scale - 1) * self.step

    def of_run(self, index: int, count: int) -> "Parameter":
        """This condition as an unknown of one run, numbered if there are several.

        Parameters
        ----------
        index, count
            Which run, from 0, and of how many.
        """
        return replace(self, name=self.name if count == 1 else f"{self.name}_{index + 1}", run=index)
