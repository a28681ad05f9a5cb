from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint64_t


cdef extern from "simd/table.h" nogil:
    enum:
        PAD "OT_PAD"
        DOUBLE_PAD "OT_DOUBLE_PAD"
        BYTE_PAD "OT_BYTE_PAD"
        MAX_CODE_PAIRS "OT_MAX_CODE_PAIRS"
        STRIPS "OT_STRIPS"
        STRIP_BYTES "OT_STRIP_BYTES"
        DEPTH "OT_DEPTH"
        TALLY "OT_TALLY"
        DIGITS "OT_DIGITS"
    const float FAR "OT_FAR"
    ctypedef Py_ssize_t size "ot_size"

    ctypedef struct Sparse "ot_sparse":
        const int64_t* starts
        const int32_t* columns
        const void* values

    ctypedef struct Step "ot_step":
        Sparse[2] sides
        double constant
        size n
        bint is_first
        const void* atom
        const void* weights
        const void* b
        const void* over_before
        void* over_psi
        void* over_phi
        void* log_phi
        void* scratch

    ctypedef struct Adjoint "ot_adjoint":
        bint is_last
        const void* d_log_b
        void* carry
        void* summed_carry
        void* d_earlier
        void* d_atom
        void* d_weights

    ctypedef struct Primitives "ot_primitives":
        int (*finite_range)(const double*, size, double*, double*) noexcept nogil
        void (*narrow)(const double*, size, double, float*) noexcept nogil
        void (*add_scaled)(const float*, size, double, double*) noexcept nogil
        double (*min_sum)(const double*, const double*, size) noexcept nogil
        size (*find_sum)(const double*, const double*, size, double) noexcept nogil
        double (*relax_row)(
            const double*, const double*, double, const double*, size, double*, double*
        ) noexcept nogil
        void (*row_minima)(const float*, size, size, const float*, float*, int32_t*) noexcept nogil
        void (*column_minima)(const float*, size, size, const float*, float*) noexcept nogil
        void (*rough_kernel)(
            const float*, size, size, const float*, const float*, float, float*) noexcept nogil
        void (*scaling_sweep)(
            const float*, size, size, const float*, const float*, float*) noexcept nogil
        void (*shift_range)(int32_t*, size, int32_t, int32_t, int32_t) noexcept nogil
        void (*dot_products)(
            const float*, const int32_t*, size, size, const float*, size, float*) noexcept nogil
        float (*encode_point)(const float*, size, float, int32_t*) noexcept nogil
        void (*dot_bounds)(
            const float*, const float*, const int32_t*, size, size, const int32_t*, const float*,
            size, float*
        ) noexcept nogil
        void (*interleave)(const float* const*, size, size, float*) noexcept nogil
        void (*gather_floats)(
            const float*, const int32_t*, size, const float*, double*) noexcept nogil
        int (*dots_to_costs)(float*, size, float, const float*, float, int) noexcept nogil
        float (*squared_distance)(const float*, const float*, size) noexcept nogil
        float (*quantise)(const float*, size, float, uint8_t*) noexcept nogil
        uint8_t (*shift_bytes)(uint8_t*, const uint8_t*, size) noexcept nogil
        void (*widen_bytes)(const uint8_t*, size, float*) noexcept nogil
        void (*byte_minima)(
            const uint8_t*, size, const uint8_t*, const int32_t*, size, uint8_t*, uint8_t*
        ) noexcept nogil
        float (*byte_dot)(const uint8_t*, const float*, size) noexcept nogil
        double (*exp_row)(
            const double*, const double*, size, double, double, double*, double*) noexcept nogil
        void (*fused_sweep)(
            const void*, int, size, size, const double*, double, const double*, double*, double*
        ) noexcept nogil
        double (*exp_row_single)(const double*, const double*, size, double, float*) noexcept nogil
        double (*kernel_cost)(const float*, const double*, const double*, size) noexcept nogil
        double (*dot)(const double*, const double*, size) noexcept nogil
        void (*axpy)(const double*, size, double, double*) noexcept nogil
        void (*exponentials)(const double*, size, double*) noexcept nogil
        void (*logarithms)(const double*, size, double*) noexcept nogil
        void (*gibbs_kernel)(
            const double*, size, size, const double*, double, double, double*, double*
        ) noexcept nogil
        double (*kernel_to_plan)(
            double*, const double*, size, size, const double*, const double*) noexcept nogil
        void (*sparse_product[2])(const Sparse*, size, const void*, void*) noexcept nogil
        int (*step_forward[2])(const Step*, double, void*) noexcept nogil
        void (*step_backward[2])(const Step*, const Adjoint*) noexcept nogil
        void (*packed_product[2])(
            const void*, size, size, const void*, size, void*, void*) noexcept nogil
        void (*transpose)(const void*, size, void*, size, size, size, int) noexcept nogil
        double (*clipped_dot)(
            const double*, const double*, size, double, double, double*) noexcept nogil
        void (*min_plus)(
            const float*, size, const float*, size, size, size, size, float*, size) noexcept nogil
        void (*draw_potential)(
            const float*, const float*, size, float, float, uint64_t, float*) noexcept nogil
        void (*tally_bits)(const uint64_t* const*, const uint64_t*, size, uint64_t*) noexcept nogil
        void (*code_dots)(
            const int8_t*, size, const int32_t*, size, const int16_t*, int32_t*) noexcept nogil


# The primitives of the chosen CPU path.
cdef Primitives simd


cdef inline Py_ssize_t padded(Py_ssize_t n, Py_ssize_t multiple) noexcept nogil:
    return (n + multiple - 1) // multiple * multiple
