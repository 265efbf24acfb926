"""Stage 4: one mask for all that must not move, such as subtitles, logos and bars."""
