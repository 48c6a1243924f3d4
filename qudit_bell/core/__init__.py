"""What every layer needs: errors, checks, the clock, limits, storage and display."""
