"""What is painted over the ordinary picture: movers, and detail that averaging washed out."""
