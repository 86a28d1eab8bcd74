"""Serial ports, and the lines that pass between the host and a mote."""
