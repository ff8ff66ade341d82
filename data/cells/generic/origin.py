"""What a cell that was built from logs was chosen from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Pairing:
    """One anode and one cathode beside the logs."""

    anode: str
    cathode: str
    rmse: float  # V, of the balancing
    deviance: float | None = None  # -2 log(marginal likelihood) less the best one's, if it went on to the full fit


@dataclass(frozen=True)
class CellOrigin:
    """What a cell that was built from the logs was chosen from.

    Attributes
    ----------
    anode, cathode, sources
        Its materials, and where their potentials come from.
    capacity
        In A h, between its voltage limits.
    voltage_window
        Those limits.
    resistance
        In ohm, after some 30 s.
    build
        "energy" or "power", by that resistance.
    pairings
        All that were tried, the best balancing first.
    assumed
        What the logs could not tell, in sentences.
    """

    anode: str
    cathode: str
    sources: tuple[str, str]
    capacity: float
    voltage_window: tuple[float, float]
    resistance: float
    build: str
    pairings: tuple[Pairing, ...]
    assumed: tuple[str, ...]
