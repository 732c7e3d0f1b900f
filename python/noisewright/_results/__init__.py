"""What a run returns: its paths and summaries, their file format, and exports."""
