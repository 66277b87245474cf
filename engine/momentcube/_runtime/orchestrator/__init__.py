"""The ask, dispatch, tell loop that drives every job."""
