"""Events and catalogues, from files and web services."""
