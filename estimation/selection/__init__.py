"""Choosing the model, its effects and their hyperparameters, by the marginal likelihood."""
