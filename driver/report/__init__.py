"""Reports, plots, and saving a result with them."""
