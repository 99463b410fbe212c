"""Models and planners for hybrid mini-grids."""
