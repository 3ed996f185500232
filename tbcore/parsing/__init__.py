"""Text to equations. Plain text is read here; `latex` and `code` load on demand."""
