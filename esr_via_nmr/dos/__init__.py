"""Densities of states: line shapes, histograms and their sums, each with a CDF."""
