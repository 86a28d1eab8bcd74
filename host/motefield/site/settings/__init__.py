"""What each mote derives from the site: its settings, and the time, memory and power that they take."""
