"""Joint timing: machines and flexible loads in the hours that cost least under dispatch."""
