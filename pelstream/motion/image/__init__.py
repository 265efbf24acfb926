"""Planes and pyramids: the forms in which the estimator reads a frame."""
