"""Intervals, and which parameters the data determine."""
