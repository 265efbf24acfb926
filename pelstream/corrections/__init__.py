"""Read what the user overrules: cuts, frames to replace, and regions to keep still."""
