"""The figures of each view: one learning method in one window."""
