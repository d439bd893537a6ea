"""Where results go: records, metrics and the log."""
