"""Harm: where more events go badly than events like them used to."""
