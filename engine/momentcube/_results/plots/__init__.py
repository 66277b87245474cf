"""Pictures of a store, for a paper. They need no model."""
