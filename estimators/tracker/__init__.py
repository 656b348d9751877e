"""`path-tracker`: common paths off the grid, filtered over time, plus gated dynamic taps."""
