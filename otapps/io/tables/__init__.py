"""Tables of documents: CSV, TSV, JSON, Excel and Parquet."""
