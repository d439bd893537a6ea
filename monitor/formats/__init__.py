"""From bytes to events: JSON, CSV and text, in any encoding, with their times."""
