"""The live bench: motion within limits, safety, auxiliary instruments and links to the units."""
