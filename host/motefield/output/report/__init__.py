"""`motefield report`: a run as one page."""
