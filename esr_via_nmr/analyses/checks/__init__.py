"""Checks read a finished result and return warnings. They change no number."""
