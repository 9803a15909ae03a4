"""The routes of the monthly review."""
