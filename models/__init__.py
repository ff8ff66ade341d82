"""The SPMe and the P2D as Pyomo DAE models: simulation, and the labelled experiment."""

from .cell_model import MODELS, OutOfRangeError
from .experiment import Experiment
from .knowledge import Estimate, Prior, SolverReport
from .mesh import Mesh
from .simulation import ElectrodeState, Internals, Simulation, simulate

__all__ = [
    "MODELS",
    "ElectrodeState",
    "Estimate",
    "Experiment",
    "Internals",
    "Mesh",
    "OutOfRangeError",
    "Prior",
    "Simulation",
    "SolverReport",
    "simulate",
]
