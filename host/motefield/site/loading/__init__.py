"""From the user's files to a validated site."""
