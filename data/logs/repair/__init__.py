"""Finding the faults of a log, and mending those that can be mended."""
