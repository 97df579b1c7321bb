"""Many earthquakes at once. The loop is turned inside out: each tile is read once, for all that reach it."""
