"""What goes onto a board, and the file system that holds it."""
