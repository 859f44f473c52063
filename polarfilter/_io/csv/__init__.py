"""Samples as text, in the many ways that people and spreadsheets save it."""
