"""Each mote's own place."""
