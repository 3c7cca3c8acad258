"""Frequency, phasors, rms and the phase comparator."""
