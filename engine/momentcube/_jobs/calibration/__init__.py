"""The search for the parameters that best match the targets."""
