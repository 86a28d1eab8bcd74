"""Logs of methane and wind, as loggers write them."""
