"""Who lives where, in what and on which ground: layers, their regridding and their store."""
