"""How sensors see the world."""
