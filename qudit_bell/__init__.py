"""Plan, simulate, export and judge qudit Bell tests against proved classical bounds."""

__version__ = "0.1.0"
