"""What is solved for solids, and what is observed."""
