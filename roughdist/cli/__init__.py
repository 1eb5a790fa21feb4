"""Internal: the command line, a command a file."""
