"""Show motion in a window as it happens."""
