"""Finding and locating the events within one step."""
