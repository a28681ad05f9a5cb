"""The exact score of one document, from its tokens. `InvertedIndex.best` states the formula.

It is BM25 with query expansion. Each query term (a "source" to `InvertedIndex.best`) expands to
some terms of the index, and its frequency t in a document sums their affinities. That saturates as
t / (t + k1_fixed + k1_per_token * length). In BM25's symbols, k1_fixed is k1 (1 - b), and
k1_per_token is k1 b over the mean length.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp

from ._postings cimport Postings


# A term's entry in `term_codes` is its first expansion, or one of these if it has none.
cdef enum:
    UNCOUNTED = -2
    COUNTED = -1


cdef void* allocate(Py_ssize_t count, size_t size) except NULL nogil:
    cdef void* memory = malloc((count + 1) * size)
    if memory == NULL:
        with gil:
            raise MemoryError("There is no memory left for this query. Use a shorter one.")
    return memory


cdef Py_ssize_t _checked_index(Py_ssize_t value, Py_ssize_t count, str name) except -1:
    if not 0 <= value < count:
        raise ValueError(f"There is no {name} {value}. They are numbered from 0 to {count - 1}.")
    return value


cdef double _checked_amount(double value, str name) except -1:
    if not 0 <= value < 1e30:
        raise ValueError(f"{name} is {value}. It must be 0 or more, and under 1e30.")
    return value


@cython.final
cdef class Scorer:
    """One query, checked as it is read from Python's lists, and its scratch. For one thread."""

    def __init__(self, Postings index not None, list query_terms, list pairs, list phrases,
                 tuple saturation, tuple passage):
        self.index = index
        k1_fixed, k1_per_token = saturation
        weight, self.block, passage_k1 = passage
        self.k1_fixed = _checked_amount(k1_fixed, "The saturation")
        self.k1_per_token = _checked_amount(k1_per_token, "The saturation")
        self.passage_weight = _checked_amount(weight, "The passage's weight")
        self.passage_k1 = _checked_amount(passage_k1, "The passage's saturation")
        if self.block < 1 or min(self.k1_fixed, self.passage_k1) < 1e-6:
            raise ValueError("A passage's step must be 1 or more, and saturations 1e-6 or more.")
        self._read_query_terms(query_terms)
        self._read_pairs(pairs)
        self._read_phrases(phrases)

    def __dealloc__(self):
        free(self.query_terms)
        free(self.expansions)
        free(self.pairs)
        free(self.matches)
        free(self.term_codes)
        free(self.touched)
        free(self.phrase_words)
        free(self.phrase_ends)
        free(self.phrase_rewards)

    cdef int _read_query_terms(self, list query_terms) except -1:
        cdef Py_ssize_t n_terms = self.index.counted.shape[0], at = 0, k
        cdef Expansion* expansion
        cdef dict expansions
        self.n_query_terms = len(query_terms)
        for _, expansions in query_terms:
            self.n_expansions += len(expansions)
        self.query_terms = <QueryTerm*>allocate(self.n_query_terms, sizeof(QueryTerm))
        self.touched = <int32_t*>allocate(self.n_query_terms, sizeof(int32_t))
        self.expansions = <Expansion*>allocate(self.n_expansions, sizeof(Expansion))
        self.term_codes = <int32_t*>allocate(n_terms, sizeof(int32_t))
        cdef const uint8_t[::1] counted = self.index.counted
        cdef int32_t* term_codes = self.term_codes
        for k in range(n_terms):
            term_codes[k] = UNCOUNTED + (counted[k] != 0)
        for k, (weight, expansions) in enumerate(query_terms):
            weight = _checked_amount(weight, "A weight")
            self.query_terms[k] = QueryTerm(weight, at, at + len(expansions), 0, 0, 0, 0, 0)
            for term, affinity in expansions.items():
                expansion = &self.expansions[at]
                expansion.query_term, expansion.term = k, _checked_index(term, n_terms, "term")
                expansion.affinity = affinity
                if not 1e-6 <= expansion.affinity <= 1:
                    raise ValueError(f"An affinity is {affinity}. It must be from 1e-6 to 1.")
                expansion.next = max(-1, self.term_codes[expansion.term])
                self.term_codes[expansion.term] = at
                at += 1
        return 0

    cdef int _read_pairs(self, list pairs) except -1:
        cdef Py_ssize_t k
        cdef QueryTerm* second
        self.n_pairs = len(pairs)
        self.pairs = <Pair*>allocate(self.n_pairs, sizeof(Pair))
        for k, (j, i, weight) in enumerate(sorted([(j, i, weight) for i, j, weight in pairs])):
            second = &self.query_terms[_checked_index(j, self.n_query_terms, "source")]
            if second.end_pair == 0:
                second.first_pair = k
            second.end_pair = k + 1
            self.pairs[k] = Pair(
                _checked_amount(weight, "A weight"), 0,
                _checked_index(i, self.n_query_terms, "source"))
        return 0

    cdef int _read_phrases(self, list phrases) except -1:
        cdef Py_ssize_t at = 0, k
        phrases = [(list(words), reward) for words, reward in phrases]
        self.n_phrases = len(phrases)
        self.phrase_words = <int32_t*>allocate(
            sum([len(words) for words, _ in phrases]), sizeof(int32_t))
        self.phrase_ends = <int64_t*>allocate(self.n_phrases + 1, sizeof(int64_t))
        self.phrase_rewards = <double*>allocate(self.n_phrases, sizeof(double))
        self.phrase_ends[0] = 0
        for k, (words, reward) in enumerate(phrases):
            if not words:
                raise ValueError("A phrase is empty. Give it a word, or leave it out.")
            for word in words:
                self.phrase_words[at] = _checked_index(word, self.index.terms.shape[0], "word")
                at += 1
            self.phrase_ends[k + 1] = at
            self.phrase_rewards[k] = _checked_amount(reward, "A reward")
        return 0

    cdef double score(self, Py_ssize_t i) except -1 nogil:
        """Return the score of document i, without the rewards for phrases."""
        cdef Py_ssize_t count = self._count_matches(i), k
        cdef double k1 = self.k1_fixed + self.k1_per_token * self.index.lengths[i]
        cdef double total = self.passage_weight * self._best_passage(count), t
        for k in range(self.n_query_terms):
            t = self.query_terms[k].frequency
            total += self.query_terms[k].weight * t / (t + k1)
        for k in range(self.n_pairs):
            t = self.pairs[k].count
            total += self.pairs[k].weight * t / (t + k1)
        return total

    cdef Py_ssize_t _count_matches(self, Py_ssize_t i) except -1 nogil:
        """Count the query terms and pairs in document i. Returns the number of matches."""
        cdef Py_ssize_t start = self.index.starts[i], size = self.index.starts[i + 1] - start
        cdef Py_ssize_t count = 0, position = 0, at, k
        cdef const int32_t* tokens = &self.index.tokens[start]
        cdef const int32_t* terms = &self.index.terms[0]
        cdef const int32_t* term_codes = self.term_codes
        cdef int32_t code
        cdef Expansion* expansion
        cdef QueryTerm* query_term
        if size > self.match_capacity:
            free(self.matches)
            self.matches, self.match_capacity = NULL, 0
            self.matches = <Match*>allocate(2 * size, sizeof(Match))
            self.match_capacity = 2 * size
        for k in range(self.n_query_terms):
            self.query_terms[k].frequency, self.query_terms[k].last_exact = 0, -2
        for k in range(self.n_pairs):
            self.pairs[k].count = 0
        for at in range(size):
            code = term_codes[terms[tokens[at]]]
            if code < 0:
                position += code - UNCOUNTED
                continue
            self.matches[count] = Match(code, <int32_t>position // <int32_t>min(self.block, size))
            count += 1
            expansion = &self.expansions[code]
            while True:
                query_term = &self.query_terms[expansion.query_term]
                query_term.frequency += expansion.affinity * (
                    self.index.lead_weight if at < self.index.lead else 1)
                if expansion.affinity == 1:
                    for k in range(query_term.first_pair, query_term.end_pair):
                        if self.query_terms[self.pairs[k].first].last_exact == position - 1:
                            self.pairs[k].count += 1
                if expansion.next < 0:
                    break
                expansion = &self.expansions[expansion.next]
            while code >= 0:  # only now, since one token may be both ends of a pair
                if self.expansions[code].affinity == 1:
                    self.query_terms[self.expansions[code].query_term].last_exact = position
                code = self.expansions[code].next
            position += 1
        return count

    cdef double _best_passage(self, Py_ssize_t count) noexcept nogil:
        """Return the highest score of any two consecutive blocks of tokens."""
        cdef Py_ssize_t first, at, n_touched, k
        cdef double best = 0, total
        cdef int32_t expansion
        cdef QueryTerm* query_term
        for first in range(count):
            if first and self.matches[first].block == self.matches[first - 1].block:
                continue
            at, n_touched, total = first, 0, 0
            while at < count and self.matches[at].block <= self.matches[first].block + 1:
                expansion = self.matches[at].expansion
                while expansion >= 0:
                    query_term = &self.query_terms[self.expansions[expansion].query_term]
                    self.touched[n_touched] = self.expansions[expansion].query_term
                    n_touched += query_term.in_window == 0
                    query_term.in_window += self.expansions[expansion].affinity
                    expansion = self.expansions[expansion].next
                at += 1
            for k in range(n_touched):
                query_term = &self.query_terms[self.touched[k]]
                total += query_term.weight * query_term.in_window / (
                    query_term.in_window + self.passage_k1)
                query_term.in_window = 0
            best = max(best, total)
        return best

    cdef double phrase_reward(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k, at, size
        cdef const int32_t* words
        cdef double total = 0
        for k in range(self.n_phrases):
            words = &self.phrase_words[self.phrase_ends[k]]
            size = self.phrase_ends[k + 1] - self.phrase_ends[k]
            for at in range(self.index.starts[i], self.index.starts[i + 1] - size + 1):
                if self.index.tokens[at] == words[0] and not memcmp(
                        &self.index.tokens[at], words, size * sizeof(int32_t)):
                    total += self.phrase_rewards[k]
                    break
        return total
