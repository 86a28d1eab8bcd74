"""`motefield export`: a recording's tables."""
