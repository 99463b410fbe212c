"""The shifting planner."""
