"""One site's day: where it starts, the chain of planners, and the tables that result."""
