"""Keeping the limits: on the guessed cell, and on all cells within the safety margin."""
