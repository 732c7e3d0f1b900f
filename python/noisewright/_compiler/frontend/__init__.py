"""From a Python function to expressions: by tracing it, or failing that by calling it back."""
