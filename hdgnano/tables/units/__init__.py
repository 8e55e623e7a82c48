"""Find the unit of each column."""
