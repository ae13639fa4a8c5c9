"""Stored results as plain rows, for the terminal, JSON and the reports. Nothing here computes a verdict."""
