"""What is asked of a reader, and the counts that it gathers from each source."""
