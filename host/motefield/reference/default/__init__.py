"""The default method: what it changes in the published rules."""
