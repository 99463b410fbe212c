"""The plant and its equations, which every planner, rule and backtest shares."""
