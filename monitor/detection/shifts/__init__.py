"""Change: which kind of event is more or less common than in the baseline."""
