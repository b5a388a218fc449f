"""The result file: its schema, and writing, reading, resuming and merging it."""
