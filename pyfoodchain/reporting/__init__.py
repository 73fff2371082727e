"""The whole analysis of a model as one document, in HTML, LaTeX, JSON or plain text."""
