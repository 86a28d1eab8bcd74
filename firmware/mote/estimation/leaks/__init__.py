"""Finding a leak from methane and wind. docs/leaks.md has the equations and the reasons for the constants."""
