"""The dispatch planner."""
