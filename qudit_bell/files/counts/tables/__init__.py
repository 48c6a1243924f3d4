"""What the layouts of tables share: the header, the rows, and the special columns."""
