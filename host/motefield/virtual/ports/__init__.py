"""The boards' consoles, as ports that pyserial can open."""
