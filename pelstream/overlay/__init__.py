"""Flow drawn on frames. Images here are BGR, as OpenCV has them."""
