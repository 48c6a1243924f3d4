"""Circuits for other software and for hardware. Each format is one module in `formats`."""
