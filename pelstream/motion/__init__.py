"""Arrays in, flow out."""
