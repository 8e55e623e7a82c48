"""One plan for each kind of problem: what is meshed, and where the mesh ends."""
