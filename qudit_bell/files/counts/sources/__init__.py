"""Files and objects, opened as sheets of cells or as the results of circuits."""
