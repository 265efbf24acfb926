"""Find fast objects: balls, limbs and thin things, whose own motion the dense flow misses."""
