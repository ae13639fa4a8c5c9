"""Records live in the archive, decisions in SQL. Rows are only ever added."""
