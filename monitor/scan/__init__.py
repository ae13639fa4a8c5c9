"""The one place that joins ingest, checks and store."""
