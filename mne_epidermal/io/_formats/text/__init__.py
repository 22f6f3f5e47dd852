"""Exports and tables that are text."""
