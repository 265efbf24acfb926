"""A second look at where a new frame may be broken: which frame, along which route, each pixel shows."""
