"""Targeting: the least storage and outsourced energy, by power pinch analysis."""
