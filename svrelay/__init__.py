"""A generator protection relay in software: IEC 61850 sampled values in, GOOSE trips out."""

__version__ = "0.1.0"
