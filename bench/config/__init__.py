"""Users' product, station and virtual-unit files, and the workspace that holds them."""
