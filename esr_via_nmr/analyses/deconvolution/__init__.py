"""The ESR spectrum as a histogram, with no line shape assumed."""
