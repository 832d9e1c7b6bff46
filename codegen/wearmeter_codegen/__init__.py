"""Model in, C out."""
