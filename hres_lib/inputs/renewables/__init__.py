"""From the weather to power and output: the sun, PV, wind turbines and water makers."""
