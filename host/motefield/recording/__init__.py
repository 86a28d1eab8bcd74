"""The file that holds a run, and its records as typed values."""
