"""Readers of the text, TOML and tables that people type or save."""
