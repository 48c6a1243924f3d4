"""The `qudit-bell` command. It parses, calls and prints; heavy imports wait until needed."""
