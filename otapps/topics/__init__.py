"""Topic models on raw text."""
