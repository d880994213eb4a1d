"""What every model uses: arrays and records, limits, discounting, and compiling."""
