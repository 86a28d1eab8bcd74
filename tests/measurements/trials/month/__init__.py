"""Six motes left in the field for a month, with weekly visits, power cuts and one update."""
