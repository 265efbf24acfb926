"""Everything that opens something: decoding, encoding, sound, camera and window."""
