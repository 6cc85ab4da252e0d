"""The data model, its readers and writers, the stock strategies and the bundled examples."""
