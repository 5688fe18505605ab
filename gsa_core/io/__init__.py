"""The only readers of text, numbers, tables, workbooks, YAML and JSON."""
