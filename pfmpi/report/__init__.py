"""Diagrams, pictures and the HTML report."""
