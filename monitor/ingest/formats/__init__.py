"""One reader per format. Each hands over sheets of text cells."""
