"""The page: one more front end to the same jobs. Its routes are internal."""
