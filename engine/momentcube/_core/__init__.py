"""What every room speaks of: errors, names, statuses, grids, blocks and conditions."""
