"""Frames and flow in, frames out."""
