"""Speed, memory and long statistical checks. Run one with `python -m benchmarks.NAME`."""
