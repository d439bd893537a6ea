"""Recorded events through the engine: put in order, with spans that suit the file."""
