"""A small model of log R/P. Thresholds on its output join the class of tests, and grade states."""
