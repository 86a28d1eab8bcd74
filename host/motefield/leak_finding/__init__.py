"""Leaks as users see them: the motes' own events, and those worked out centrally."""
