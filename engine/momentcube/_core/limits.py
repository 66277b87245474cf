"""The largest input that is accepted. Beyond these, a slip is likelier than a need."""

DEEPEST_NESTING = 30
LARGEST_INTEGER = 2**63 - 1
MOST_ROWS = 10_000_000
MOST_UNPACKED_BYTES = 2_000_000_000
MOST_DRAWS = 1_000_000
MOST_DATA_MOMENTS = 2_000
