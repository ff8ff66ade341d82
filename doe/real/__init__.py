"""Designs for a real cell: one that warms up, has aged, and never quite matches its file."""
