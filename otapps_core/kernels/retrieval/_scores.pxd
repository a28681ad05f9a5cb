cimport cython
from libc.stdint cimport int32_t, int64_t

from ._postings cimport Postings


cdef struct QueryTerm:
    double weight
    Py_ssize_t first_expansion, end_expansion, first_pair, end_pair
    # Of the document being scored:
    double frequency, in_window
    Py_ssize_t last_exact

# A term of the index that counts towards a query term.
cdef struct Expansion:
    double affinity
    int32_t query_term, term
    int32_t next  # the next expansion to the same term, or -1

cdef struct Pair:
    double weight, count
    Py_ssize_t first  # the query term before the one that lists this pair

cdef struct Match:
    int32_t expansion, block


@cython.final
cdef class Scorer:
    cdef Postings index
    cdef QueryTerm* query_terms
    cdef Expansion* expansions
    cdef Pair* pairs
    cdef Match* matches
    cdef int32_t* term_codes
    cdef int32_t* touched
    cdef int32_t* phrase_words
    cdef int64_t* phrase_ends
    cdef double* phrase_rewards
    cdef Py_ssize_t n_query_terms, n_expansions, n_pairs, n_phrases, match_capacity, block
    cdef double k1_fixed, k1_per_token, passage_weight, passage_k1

    cdef int _read_query_terms(self, list query_terms) except -1
    cdef int _read_pairs(self, list pairs) except -1
    cdef int _read_phrases(self, list phrases) except -1
    cdef double score(self, Py_ssize_t i) except -1 nogil
    cdef Py_ssize_t _count_matches(self, Py_ssize_t i) except -1 nogil
    cdef double _best_passage(self, Py_ssize_t count) noexcept nogil
    cdef double phrase_reward(self, Py_ssize_t i) noexcept nogil


cdef void* allocate(Py_ssize_t count, size_t size) except NULL nogil
