"""Fitting many files, each as its own cell."""

from ..results.batch import Batch, Entry
from .fitting import fit_each, folder_names

__all__ = ["Batch", "Entry", "fit_each", "folder_names"]
