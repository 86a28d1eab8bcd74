"""The user's own linear model."""
