"""The settings of the method, and the presets."""
