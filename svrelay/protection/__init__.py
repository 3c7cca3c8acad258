"""The protection functions, one a file."""
