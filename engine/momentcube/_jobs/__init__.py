"""Which points to solve, for each kind of study."""
