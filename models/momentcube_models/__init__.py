"""The published models that ship with momentcube. Name them, as in `mc.solve("intermediary")`."""
