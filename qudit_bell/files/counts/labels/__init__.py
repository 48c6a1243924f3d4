"""What a cell says: numerals, the names of columns, and the labels of settings and outcomes."""
