"""Demux and decode any input into uniform, timed frames."""
