"""Fits each mote's own constants from recorded runs."""
