"""The pel-recursive method, on all pixels at once."""
