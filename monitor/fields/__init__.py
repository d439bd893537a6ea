"""What each field is: its kind, its role, and the fields derived from it."""

NEARLY_ALL = 0.9
"""The share of a field's values that must show a sign, as real data has strays."""
