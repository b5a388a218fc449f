"""DXF and SVG drawings as exact outlines. `read.drawn_outlines` is the way in."""
