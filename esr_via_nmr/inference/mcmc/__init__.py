"""Sampling posteriors with emcee."""
