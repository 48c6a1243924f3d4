"""The exact local-bound solver."""
