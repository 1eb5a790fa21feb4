"""A user's own function: loading it, telling it from an edited one, and sending it to workers."""
