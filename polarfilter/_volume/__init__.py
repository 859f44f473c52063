"""What `polarfilter slice` does: read a volume and a surface, and evaluate the one on the other."""
