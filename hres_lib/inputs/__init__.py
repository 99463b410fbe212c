"""Getting values for every hour out of numbers, patterns and data files."""
