"""From scans to lines, spectra and fields, with their uncertainty."""
