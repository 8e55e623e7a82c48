"""One class for each kind of problem, which says what is solved and what is observed."""
