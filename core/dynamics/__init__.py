"""Following solutions: one trajectory, a map's orbit, many starts at once."""
