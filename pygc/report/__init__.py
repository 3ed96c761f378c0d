"""Turns benchmark results and collection logs into self-contained HTML pages."""
