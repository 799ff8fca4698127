"""The scan, and reading it from files and frames."""
