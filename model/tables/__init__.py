"""Tables of numbers in CSV files, workbooks and DataFrames."""
