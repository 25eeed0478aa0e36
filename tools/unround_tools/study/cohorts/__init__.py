"""Cohorts of clean spectra, and the manifests that declare them."""
