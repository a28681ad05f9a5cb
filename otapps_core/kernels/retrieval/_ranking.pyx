"""Exact top-k retrieval that scores few documents.

The postings give every document an upper bound: its score if all of its matches stood side by
side in one passage. Documents are then scored in falling order of that, until it is below the k-th
best score.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free
from libc.string cimport memset

from .._support cimport spend
from ._scores cimport Expansion, Scorer, QueryTerm, allocate


cdef enum:
    BLOCK = 1024  # documents bounded at a time, so that their sums stay in the first cache


cdef struct Entry:
    double value
    int64_t document


cdef struct Sums:
    float frequency
    float saturated  # t / (t + k1) of the last query term that occurred here
    Py_ssize_t query_term


cdef inline bint _worse(Entry a, Entry b) noexcept nogil:
    return a.value < b.value or (a.value == b.value and a.document > b.document)


cdef inline void _sift_down(Entry* heap, Py_ssize_t size, Py_ssize_t at, Entry entry) \
        noexcept nogil:
    """Put an entry at or below a place in a heap that has its worst on top."""
    cdef Py_ssize_t child = 2 * at + 1
    while child < size:
        child += child + 1 < size and _worse(heap[child + 1], heap[child])
        if not _worse(heap[child], entry):
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = entry


def best(Scorer scorer not None, Py_ssize_t k):
    """Return the k best documents with their scores, and how many were scored. 0 < k <= n."""
    cdef _Ranking ranking = _Ranking(scorer, k)
    cdef Py_ssize_t size = k
    cdef Entry worst
    with nogil:
        ranking.run()
    hits = []
    while size:
        worst, size = ranking.best[0], size - 1
        _sift_down(ranking.best, size, 0, ranking.best[size])
        if worst.value > 0:
            hits.append((worst.document, worst.value))
    return hits[::-1], ranking.n_scored


@cython.final
cdef class _Ranking:
    cdef Scorer scorer
    cdef Py_ssize_t n, k, n_scored, spent
    cdef double slack
    cdef float* bounds
    cdef int64_t* cursors
    cdef Entry* best
    cdef Entry* waiting

    def __init__(self, Scorer scorer, Py_ssize_t k):
        self.scorer, self.k, self.n = scorer, k, scorer.index.lengths.shape[0]
        # Each step of a float32 sum may round down by 2^-24 of it.
        self.slack = 1 + 2.5e-7 * (16 + scorer.n_expansions + scorer.n_pairs + scorer.n_phrases)
        self.bounds = <float*>allocate(self.n, sizeof(float))
        self.cursors = <int64_t*>allocate(
            scorer.n_expansions + scorer.phrase_ends[scorer.n_phrases], sizeof(int64_t))
        self.best = <Entry*>allocate(k, sizeof(Entry))
        self.waiting = <Entry*>allocate(self.n, sizeof(Entry))

    def __dealloc__(self):
        free(self.bounds)
        free(self.cursors)
        free(self.best)
        free(self.waiting)

    cdef int run(self) except -1 nogil:
        cdef Py_ssize_t k, count = 0
        cdef float least
        memset(self.bounds, 0, self.n * sizeof(float))
        self._bound_query_terms()
        for k in range(self.scorer.n_phrases):
            self._bound_phrase(k)
        # The highest bounds set a threshold, below which nothing need be sorted.
        for k in range(self.k):
            self.best[k] = self.waiting[k] = Entry(0, -1)
        for k in range(self.n):
            if self.bounds[k] > self.waiting[0].value:
                _sift_down(self.waiting, self.k, 0, Entry(self.bounds[k], k))
        for k in range(self.k):
            if self.waiting[k].document >= 0:
                self._score(self.waiting[k].document)
        least = self.best[0].value / self.slack
        for k in range(self.n):
            if self.bounds[k] >= least and self.bounds[k] > 0:
                self.waiting[count] = Entry(-self.bounds[k], k)
                count += 1
        for k in range(count // 2 - 1, -1, -1):
            _sift_down(self.waiting, count, k, self.waiting[k])
        while count and -self.waiting[0].value * self.slack >= self.best[0].value:
            self._score(self.waiting[0].document)
            count -= 1
            _sift_down(self.waiting, count, 0, self.waiting[count])
        return 0

    cdef int _score(self, Py_ssize_t i) except -1 nogil:
        cdef Entry entry = Entry(self.scorer.score(i) + self.scorer.phrase_reward(i), i)
        if _worse(self.best[0], entry):
            _sift_down(self.best, self.k, 0, entry)
        self.bounds[i] = 0
        self.n_scored += 1
        return spend(
            &self.spent,
            8 * (self.scorer.index.starts[i + 1] - self.scorer.index.starts[i])
            * (1 + self.scorer.n_phrases) + 8 * self.scorer.n_query_terms)

    cdef int _bound_query_terms(self) except -1 nogil:
        cdef Py_ssize_t start = 0, k, count
        cdef Sums[BLOCK] sums
        cdef int32_t[BLOCK + 1] touched
        for k in range(self.scorer.n_expansions):
            self.cursors[k] = self.scorer.index.offsets[self.scorer.expansions[k].term]
        while start < self.n:
            memset(sums, 0, sizeof(sums))
            for k in range(self.scorer.n_query_terms):
                count = self._sum_frequencies(&self.scorer.query_terms[k], start, sums, touched)
                self._add_query_term(k, start, sums, touched, count)
                spend(&self.spent, 100 + 20 * count)
            start += BLOCK
        return 0

    cdef Py_ssize_t _sum_frequencies(self, const QueryTerm* query_term, Py_ssize_t start,
                                     Sums* sums, int32_t* touched) noexcept nogil:
        """Sum a query term's frequency in a block of documents. Returns how many contain it."""
        cdef Py_ssize_t count = 0, k, at, end, i
        cdef const int32_t* posting_documents = &self.scorer.index.posting_documents[0]
        cdef const float* term_frequencies = &self.scorer.index.term_frequencies[0]
        cdef Expansion expansion
        cdef float affinity
        for k in range(query_term.first_expansion, query_term.end_expansion):
            expansion = self.scorer.expansions[k]
            at, end = self.cursors[k], self.scorer.index.offsets[expansion.term + 1]
            affinity = expansion.affinity
            while at < end:
                i = posting_documents[at] - start
                if <size_t>i >= BLOCK:
                    break
                touched[count] = i
                count += sums[i].frequency == 0
                sums[i].frequency += affinity * term_frequencies[at]
                at += 1
            self.cursors[k] = at
        return count

    cdef void _add_query_term(self, Py_ssize_t which, Py_ssize_t start, Sums* sums,
                              const int32_t* touched, Py_ssize_t count) noexcept nogil:
        """Add to the bounds what a query term, and the pairs that end in it, can earn.

        A pair occurs no more often than either of its terms. Most begin with the term before.
        """
        cdef const QueryTerm* query_term = &self.scorer.query_terms[which]
        cdef const int32_t* lengths = &self.scorer.index.lengths[start]
        cdef float* bounds = self.bounds + start
        cdef double alone = query_term.weight, together = 0
        cdef Py_ssize_t k, i
        for k in range(query_term.first_pair, query_term.end_pair):
            if self.scorer.pairs[k].first == which - 1:
                together += self.scorer.pairs[k].weight
            else:
                alone += self.scorer.pairs[k].weight
        cdef float weight = alone, passage_weight = query_term.weight * self.scorer.passage_weight
        cdef float k1_fixed = self.scorer.k1_fixed, k1_per_token = self.scorer.k1_per_token
        cdef float passage_k1 = self.scorer.passage_k1, t, saturated
        cdef float[2] pair_weight = [0, together]
        for k in range(count):
            i = touched[k]
            t = sums[i].frequency
            saturated = t / (t + k1_fixed + k1_per_token * <float>lengths[i])
            bounds[i] += (
                weight * saturated + passage_weight * t / (t + passage_k1)
                + pair_weight[sums[i].query_term == which - 1] * min(saturated, sums[i].saturated))
            sums[i] = Sums(0, saturated, which)

    cdef int _bound_phrase(self, Py_ssize_t which) except -1 nogil:
        """Add a phrase's reward to the bounds of the documents that contain all of its terms."""
        cdef Py_ssize_t first = self.scorer.phrase_ends[which], k, at, low, high, step, end
        cdef Py_ssize_t size = self.scorer.phrase_ends[which + 1] - first
        cdef const int64_t* offsets = &self.scorer.index.offsets[0]
        cdef const int32_t* posting_documents = &self.scorer.index.posting_documents[0]
        cdef const int32_t* terms = &self.scorer.index.terms[0]
        cdef const int32_t* words = self.scorer.phrase_words + first
        cdef int32_t rarest = terms[words[0]], term, document
        for k in range(size):
            term = terms[words[k]]
            self.cursors[k] = offsets[term]
            if offsets[term + 1] - offsets[term] < offsets[rarest + 1] - offsets[rarest]:
                rarest = term
        for at in range(offsets[rarest], offsets[rarest + 1]):
            document = posting_documents[at]
            for k in range(size):  # galloping search
                low, end, step = self.cursors[k], offsets[terms[words[k]] + 1], 1
                high = low
                while high < end and posting_documents[high] < document:
                    low, high, step = high + 1, min(high + step, end), 2 * step
                while low < high:
                    if posting_documents[(low + high) // 2] < document:
                        low = (low + high) // 2 + 1
                    else:
                        high = (low + high) // 2
                self.cursors[k] = low
                if low == end or posting_documents[low] != document:
                    break
            else:
                self.bounds[document] += self.scorer.phrase_rewards[which]
            spend(&self.spent, 50 * size)
        return 0
