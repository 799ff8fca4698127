"""What inference returns, as plain data, and its saved form."""
