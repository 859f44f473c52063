"""Scenes of our own: the generator, the demo, and the training that they feed."""
