"""From a finished search to standard errors, tests and tables. No model is needed."""
