"""The Dagster assets. Each wires a stage of `pipelines.fleet` to what the UI shows of it."""
