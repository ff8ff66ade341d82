"""How long computations report on themselves, since numerical code never prints."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]  # a stage's name, and the fraction of it that is done, if known


def silent(stage: str, fraction: float | None) -> None:
    """The progress callback that shows nothing."""
