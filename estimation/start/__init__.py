"""Where a fit begins: its runs, and a point at which the model follows them."""
