"""Substation configuration files (IEC 61850-6)."""
