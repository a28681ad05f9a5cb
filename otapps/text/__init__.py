"""Documents: embeddings, tokens, corpus readers, word movers and the index."""
