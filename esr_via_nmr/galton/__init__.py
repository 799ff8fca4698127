"""The Galton board of Landau-Zener anti-crossings (arXiv:2110.05742)."""
