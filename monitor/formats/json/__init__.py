"""JSON, read in the quickest way that fits: by `columns`, by `shape`, or as single `objects`."""
