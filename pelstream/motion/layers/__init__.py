"""The background's motion, occlusion and confidence."""
