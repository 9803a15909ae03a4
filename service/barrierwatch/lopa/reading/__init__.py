"""A LOPA worksheet as a model: `columns`, then `rows`, then `hazards`. Start at `reader`."""
