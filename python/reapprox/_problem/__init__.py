"""Problems: losses, penalties, step sizes, duality gaps and results."""
