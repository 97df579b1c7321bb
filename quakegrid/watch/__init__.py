"""Following a live feed: what it lists, what is known of each event, and whom to tell."""
