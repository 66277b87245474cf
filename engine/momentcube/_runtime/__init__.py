"""Getting a job's points solved, and checking the solves."""
