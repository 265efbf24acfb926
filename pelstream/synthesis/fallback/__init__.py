"""Where motion cannot be followed, show the nearer frame whole."""
