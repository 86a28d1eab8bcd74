"""Metered releases of methane, replayed through virtual motes and scored: `make leaks`."""
