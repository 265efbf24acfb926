"""Render in resumable segments, here or on a Dask cluster. The streaming path never imports this."""
