"""The status page and the reports: what they remember, and the one page that draws it."""
