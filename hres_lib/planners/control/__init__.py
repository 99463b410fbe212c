"""Control rules: a feedback policy for a wrong forecast, by stochastic dynamic programming."""
