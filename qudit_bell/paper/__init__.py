"""The paper's table, and its scan of the cube test's classes."""
