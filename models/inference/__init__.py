"""The Bayesian problem under a fit and a design: one has observations, and the other has controls.

An ideal cell is a configuration of it: no effects, a flat prior, autoregressive noise. See docs/method.md.
"""
