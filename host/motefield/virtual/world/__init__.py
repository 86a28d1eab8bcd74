"""Virtual time, and what is really out there: places, motion, methane and the radio media."""
