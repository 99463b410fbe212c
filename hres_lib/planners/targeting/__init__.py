"""The targeting planner."""
