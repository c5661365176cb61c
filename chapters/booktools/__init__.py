"""What the chapters share: their look, their studies and their verdicts. `making` builds the book."""
