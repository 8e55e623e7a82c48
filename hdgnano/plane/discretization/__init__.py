"""From a case and a resolution to its mesh, its size and its problem."""
