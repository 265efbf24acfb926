"""What every kernel stands on: compilation, SIMD values and worker threads."""
