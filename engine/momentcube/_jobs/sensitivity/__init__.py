"""Sobol indices, Morris screening and local elasticities, from points solved for the purpose."""
