"""From findings to alerts: when they fire and end, and what they say."""
