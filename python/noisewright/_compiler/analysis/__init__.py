"""What the graph of a traced function shows of its structure."""
