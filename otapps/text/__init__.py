"""Optimal transport on text.

`analysis` cuts text into tokens, `embeddings` gives tokens their vectors, and `encoding` turns a
document into a weighted set of vectors. `distance` compares those sets. `retrieval` ranks documents
by BM25, `index` stores and searches a corpus, and `diff` compares two versions of a text.
"""
