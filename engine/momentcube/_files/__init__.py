"""Users' tables in, and text out."""
