"""From lines or a powder pattern to the magnetic field."""
