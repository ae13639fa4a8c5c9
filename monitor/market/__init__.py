"""Calendars, symbols, contracts and settlement arithmetic."""
