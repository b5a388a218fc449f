"""The meshers. Each fills a layout with cells of the size that a sizing asks for."""
