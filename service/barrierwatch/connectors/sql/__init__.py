"""The connector to a table of a database, such as an alarm journal."""
