"""Tests attached boards part by part, and says what to do about each fault."""
