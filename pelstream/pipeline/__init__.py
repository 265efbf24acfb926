"""Join the stages into jobs, with bounded queues between them."""
