"""Driving a model as a cycler drives a cell: within voltage limits, in steps, or along a log."""
