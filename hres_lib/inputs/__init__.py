"""All that a plan reads: site files, tables, time series, weather, and PV and wind models."""
