"""Stage 2: fast objects, painted on top."""
