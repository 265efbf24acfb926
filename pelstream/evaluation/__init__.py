"""Measure how good the motion is, and report it."""
