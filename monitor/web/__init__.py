"""The analyst's desk in a browser, and the JSON API."""
