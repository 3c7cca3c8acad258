"""Faults of VTs, CTs and merging units, over the whole range of their values."""
