"""Which model describes the data: a few moves, and one score."""
