"""Who lives where, in what and on which ground: layers, their store and the built-in world."""
