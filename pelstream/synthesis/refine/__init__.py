"""Stage 3: a small network chooses among other paths, where the first two stages are in doubt."""
