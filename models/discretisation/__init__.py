"""Collocation points in space, and elements in time."""
