"""What reports from the field do to the forecast."""
