"""Spatial spectra and their peaks."""
