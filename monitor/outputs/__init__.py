"""Where results go: records, metrics, hooks, the status page and the report."""
