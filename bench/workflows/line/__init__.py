"""The operator's loop on a production line."""
