"""The library's calls for arrays and for whole files."""
