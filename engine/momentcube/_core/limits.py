"""The largest input that is accepted. Beyond these, a slip is likelier than a need."""

DEEPEST_NESTING = 30
MOST_DIGITS = 100
MOST_ROWS = 10_000_000
MOST_UNPACKED_BYTES = 2_000_000_000
MOST_DRAWS = 1_000_000
MOST_DATA_MOMENTS = 2_000

TOO_DEEP = f"lists and tables may be nested at most {DEEPEST_NESTING} deep."
TOO_LONG = f"a whole number may have at most {MOST_DIGITS} digits."


def beyond_limits(value: object, depth: int = 0) -> str | None:
    """What is wrong with a value that is nested too deeply, or holds too large an integer."""
    if isinstance(value, dict | list | tuple):
        if depth >= DEEPEST_NESTING:
            return TOO_DEEP
        items = value.values() if isinstance(value, dict) else value
        return next(filter(None, (beyond_limits(item, depth + 1) for item in items)), None)
    return TOO_LONG if isinstance(value, int) and abs(value) >= 10**MOST_DIGITS else None
