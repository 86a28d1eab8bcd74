"""Messages to a board, beside those of `protocol`, about the wires that lead to it. The body is a flag."""

HOST_READS = 40
I2C_STUCK = 41
