"""Writing a table out, so that numbers stay numbers and text stays text."""
