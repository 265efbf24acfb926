"""Motion blur: each output frame gathers light over a share of its interval."""
