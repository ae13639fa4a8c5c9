"""Dated, cited contract terms and calendars: load, validate, look up."""
