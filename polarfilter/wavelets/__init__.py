"""Polar wavelets in two and three dimensions."""
