"""The papers' fits to a user's observations, and the papers' cases."""
