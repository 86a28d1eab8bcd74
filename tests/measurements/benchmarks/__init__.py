"""`make bench`: speed as ratios, and sizes, each beside its target."""
