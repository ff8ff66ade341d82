"""Fisher information, and the design of the current profile."""

from .baselines import Baseline
from .designer import design
from .fisher import Information, information
from .options import DesignOptions
from .result import Design
from .robust import Uncertainty

__all__ = ["Baseline", "Design", "DesignOptions", "Information", "Uncertainty", "design", "information"]
