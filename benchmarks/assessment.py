"""What an assessment costs: with intervals and without, against history, and with pooling."""
