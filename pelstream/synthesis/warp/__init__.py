"""Stage 1: the picture along the flow, with occlusion."""
