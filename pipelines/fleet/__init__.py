"""The work on a whole fleet, as plain objects that the assets and the commands call."""
