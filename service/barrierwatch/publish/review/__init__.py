"""The monthly review: a small part from each asset, which any process can send, and their merge."""
