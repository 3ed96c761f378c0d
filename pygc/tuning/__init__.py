"""Reads from a collection log what was short, and predicts what other settings would buy."""
