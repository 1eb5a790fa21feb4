"""A results store: where it is, who may write it, and its arrays."""
