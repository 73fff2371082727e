"""Models: equations, parameters, the text format and model files."""
