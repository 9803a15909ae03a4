"""The demo's models and their simulated events."""
