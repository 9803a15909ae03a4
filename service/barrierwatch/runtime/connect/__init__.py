"""Runs the connectors of a settings file, or tries them."""
