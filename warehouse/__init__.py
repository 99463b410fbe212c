"""Results as Parquet files, with DuckDB views over them. It knows nothing of planning."""
