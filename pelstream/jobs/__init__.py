"""One job for each command."""
