"""The laws of a cell, each once, as functions that add named constraints to a Pyomo model."""
