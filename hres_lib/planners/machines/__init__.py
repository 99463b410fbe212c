"""Production: when machines run, as a Pareto front of schedules (Bokah and Maheri)."""
