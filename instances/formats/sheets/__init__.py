"""Instances and orders as workbooks and CSV files. docs/spreadsheets.md describes the layout."""
