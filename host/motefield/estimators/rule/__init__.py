"""A distributed rule that the user wrote, with its reference."""
