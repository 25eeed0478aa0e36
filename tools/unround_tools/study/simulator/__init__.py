"""Simulate local field potentials as time series."""
