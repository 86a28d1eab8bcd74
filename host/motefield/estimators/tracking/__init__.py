"""Tracks of tags and targets."""
