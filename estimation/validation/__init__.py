"""How well a fitted cell predicts, and what is wrong where it does not."""
