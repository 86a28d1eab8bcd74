"""The boards' processes: starting them, keeping their clocks in order, and ending them."""
