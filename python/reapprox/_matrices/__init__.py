"""One small interface over dense and sparse matrices."""
