"""Answers from a store alone. No model is needed."""
