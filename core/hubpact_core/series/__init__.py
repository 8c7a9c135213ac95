"""Tables as people save and download them: text, workbooks, Parquet and weather files."""
