"""Stored rows as documents: the daily PDF and its CSV files."""
