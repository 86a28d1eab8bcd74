"""Builds what needs a compiler: the kernels, and a 32-bit MicroPython. Users never need it."""
