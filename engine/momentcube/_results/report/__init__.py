"""One self-contained web page for a store of any kind."""
