"""The whole analysis of a model as text, HTML, LaTeX and JSON."""
