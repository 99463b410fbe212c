"""A reader for each format of weather file."""
