"""The HTTP server, the status page and the reports."""
