"""Backups of a server or of the workers' topics, both in the format of the server's store."""
