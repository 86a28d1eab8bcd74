"""Turns the firmware's source into the bytecode of a board, which has to hold all of its code in RAM."""
