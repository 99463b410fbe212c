"""Tables as people save them: CSV, workbooks and Parquet, with their headers, numbers and times."""
