"""Seeded schedules of faults, run through one gateway and judged: `make faults`."""
