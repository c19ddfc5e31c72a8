"""Everything that people read, made from a `Record` alone: certificate, charts, terminal text."""
