"""The routes of the page's screens."""
