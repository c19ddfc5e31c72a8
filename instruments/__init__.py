"""Transports, motion drivers, unit decoders and the virtual bench."""
