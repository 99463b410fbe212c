"""Dispatch: unit commitment and economic dispatch, by dynamic programming or a programme."""
