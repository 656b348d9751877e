"""Short scripts to run by name, or to copy and change."""
