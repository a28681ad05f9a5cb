"""An inverted index: documents as sequences of tokens, and the posting list of each term."""

cimport cython
from libc.stdint cimport int32_t, int64_t

from .._support cimport spend

import numpy as np


def document_frequencies(const int32_t[::1] tokens, const int64_t[::1] starts,
                         const int32_t[::1] terms, Py_ssize_t n_terms):
    """Count the documents that contain each term.

    In: tokens (total,), starts (n + 1,), terms (words,).
    """
    counts = np.zeros(n_terms, np.int64)
    cdef int64_t[::1] frequencies = counts
    cdef int32_t[::1] last_document = np.full(n_terms, -1, np.int32)
    cdef Py_ssize_t spent = 0, i, at, term
    with nogil:
        for i in range(starts.shape[0] - 1):
            for at in range(starts[i], starts[i + 1]):
                term = terms[tokens[at]]
                frequencies[term] += last_document[term] != i
                last_document[term] = i
            spend(&spent, 8 * (starts[i + 1] - starts[i]))
    return counts


@cython.final
cdef class Postings:
    def __init__(self, tokens, starts, terms, counted, offsets, posting_documents,
                 term_frequencies, lengths, lead, lead_weight):
        """Term t is in posting_documents[offsets[t]:offsets[t + 1]], in rising order.

        Its term frequency in each counts `lead_weight` for each of the first `lead` tokens.
        A length is a document's number of tokens whose terms are `counted`.

        In: tokens (total,), starts (n + 1,), terms (words,), counted (n_terms,),
        offsets (n_terms + 1,), posting_documents and term_frequencies (nnz,), lengths (n,).
        """
        self.tokens, self.starts, self.terms, self.counted = tokens, starts, terms, counted
        self.offsets, self.posting_documents = offsets, posting_documents
        self.term_frequencies, self.lengths = term_frequencies, lengths
        self.lead, self.lead_weight = lead, lead_weight

    def fill(self, int32_t[::1] posting_documents, float[::1] term_frequencies,
             int32_t[::1] lengths):
        """Compute the postings and the lengths from the tokens. Out: all three arguments."""
        cdef int64_t[::1] ends = np.array(self.offsets)
        cdef int32_t[::1] last_document = np.full(ends.shape[0], -1, np.int32)
        cdef double[::1] sums = np.empty(ends.shape[0])  # a float would stop counting at 2^24
        cdef Py_ssize_t spent = 0, i, at, term
        with nogil:
            for i in range(lengths.shape[0]):
                lengths[i] = 0
                for at in range(self.starts[i], self.starts[i + 1]):
                    term = self.terms[self.tokens[at]]
                    if last_document[term] != i:
                        last_document[term], sums[term], posting_documents[ends[term]] = i, 0, i
                        ends[term] += 1
                    sums[term] += self.lead_weight if at - self.starts[i] < self.lead else 1
                    term_frequencies[ends[term] - 1] = sums[term]
                    lengths[i] += self.counted[term]
                spend(&spent, 32 * (self.starts[i + 1] - self.starts[i]))
