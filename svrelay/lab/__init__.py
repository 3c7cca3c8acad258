"""Simulator, stream publisher, studies and reports."""
