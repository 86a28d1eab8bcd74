"""Alters the firmware mechanically, and counts how much of that `verify` catches."""
