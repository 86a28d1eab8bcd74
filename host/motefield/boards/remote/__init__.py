"""Seeing and changing a deployed network through one attached mote."""
