"""Pure functions of arrays, which know nothing of their callers."""
