"""Replaying a period against what really happened."""
