"""Where gas leaks, and how much: the motes' own events, and those worked out centrally."""
