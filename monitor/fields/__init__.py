"""What each field is: its kind, its role, and the fields derived from it."""
