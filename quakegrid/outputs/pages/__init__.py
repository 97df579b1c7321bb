"""What people look at: the report, its map and the plots."""
