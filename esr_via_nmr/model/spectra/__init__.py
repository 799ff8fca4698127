"""Spectra: fixed ones (`DOS`), and ones with parameters to be fitted (`Spectrum`)."""
