"""The planners. Each holds an algorithm alone, and takes its coefficients from the model."""
