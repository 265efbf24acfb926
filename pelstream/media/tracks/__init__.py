"""What travels beside the video: sound, subtitles, chapters and tags."""
