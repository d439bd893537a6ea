"""The bounded samples of the stream: the window R and the baseline P."""
