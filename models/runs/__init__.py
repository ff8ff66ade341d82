"""Experiments, measured or planned, as a fit and a design see them."""
