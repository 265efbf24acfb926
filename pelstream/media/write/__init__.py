"""Encode and mux frames into a draft, and commit it when it is whole."""
