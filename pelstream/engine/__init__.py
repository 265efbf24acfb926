"""Spread a job over the cores: chunks, workers, and putting their results in order."""
