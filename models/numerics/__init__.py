"""A model for one cell: its Pyomo form over any horizon, and its compiled stepper."""
