"""The stages of a reconstruction, one to a module. Arrays are (height, channels, width) float32."""
