"""What a recording shows: estimates, their errors and the run's completeness. Nothing here draws."""
