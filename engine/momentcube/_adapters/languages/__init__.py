"""Models that are not written in Python, each as one callable."""
