"""Reading files into the typed tables, with every row accounted for, and combining the rows of several inputs."""
