"""The caller's table: reading its columns, and settling which rows are used."""
