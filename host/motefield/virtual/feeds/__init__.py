"""What the world feeds the boards' sensors and serial ports."""
