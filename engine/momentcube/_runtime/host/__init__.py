"""The solver host: runs a model at a block of points, in any process."""
