"""Finding a model, reading its signature, and identifying and shipping its source."""
