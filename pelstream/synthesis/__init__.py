"""Timed arrays in, timed arrays out: the one loop that tracks and paints."""
