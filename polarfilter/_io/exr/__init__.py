"""OpenEXR: our own sample layout, deep samples, passes, and ordinary images."""
