"""Finding the maximum a posteriori (MAP) estimate."""
