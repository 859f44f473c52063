"""Figures and error measures, for people who would rather look. A plain reconstruction imports none of this."""
