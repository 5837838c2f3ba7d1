"""Where the districts are, and what colours them on each day."""
