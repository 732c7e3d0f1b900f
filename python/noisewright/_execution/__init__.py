"""From a model to the summaries of its paths: here, on an executor, or from a checkpoint."""
