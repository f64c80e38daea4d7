"""Dates, calendars and frequencies."""
