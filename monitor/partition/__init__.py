"""The paper's algorithm: the weak learner, Split and Merge, the program, the sandwich."""
