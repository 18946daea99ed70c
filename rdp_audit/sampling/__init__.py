"""Seeded chunks. Takes a mechanism or stored tables; gives independent outputs, or counts."""
