"""The paper's class of tests: bins, cuts, pairs of cuts, and the G-test that rates them."""
