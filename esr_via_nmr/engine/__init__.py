"""Least squares, evidence, intervals and MCMC, for any model."""
