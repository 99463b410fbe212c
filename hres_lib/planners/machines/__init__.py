"""The production planner."""
