"""The methane map."""
