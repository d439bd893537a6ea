"""The window, the baseline and the step that compares them. No I/O, clock or global state."""
