"""One mote in the 32-bit MicroPython. Its hardware and its neighbours run out here, off its heap."""
