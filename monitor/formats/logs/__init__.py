"""Text logs: from a line to its fields. Every pattern here takes linear time on a line."""
