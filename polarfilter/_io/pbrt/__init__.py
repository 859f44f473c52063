"""The gbuffer film of an unpatched pbrt-v4, which does not say where in its pixel a sample lies."""
