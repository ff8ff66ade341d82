"""Fitting parameters to measurements, and saying how far they can be trusted."""

from .fitter import fit
from .options import FitOptions
from .predicting import FittedModel, Predictions, predict
from .result import Comparison, Fit

__all__ = ["Comparison", "Fit", "FitOptions", "FittedModel", "Predictions", "fit", "predict"]
