"""The coherent motion that the dense recursion starts from: matches, the camera, and a field of them."""
