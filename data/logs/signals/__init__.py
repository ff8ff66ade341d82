"""From a table to time, current, voltage, charge and temperatures in SI units."""
