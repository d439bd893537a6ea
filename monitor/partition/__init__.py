"""The paper: bins, the weak learner, Split and Merge, the branching program, the sandwich."""
