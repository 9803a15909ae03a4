"""The pages at which a person signs in, files an event, and undoes it."""
