/* Builds primitives.h for every instruction set of this architecture, and asks the CPU which of
 * them it can run. Only _cpu.pyx includes this file. -DOT_NO_SIMD forces the one-lane build. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "table.h"

#define OT_SCALAR 0
#define OT_SSE2 1
#define OT_AVX2 2
#define OT_AVX512 3
#define OT_NEON 4

#if defined(_MSC_VER) && !defined(__clang__)
#define OT_TARGET(features)
#define INLINE static __forceinline
#define PREFETCH(p, level) ((void)(p))
#else
#define OT_TARGET(features) __attribute__((target(features)))
#define INLINE static inline __attribute__((always_inline))
#define PREFETCH(p, level) __builtin_prefetch(p, 0, level)
#endif
#define OT_RESTRICT __restrict
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))

static const float OT_IOTA[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

#if !defined(OT_NO_SIMD) && (defined(__x86_64__) || defined(_M_X64))
#define OT_X86
#define OT_ISA OT_SSE2
#include <immintrin.h>
#elif !defined(OT_NO_SIMD) && (defined(__aarch64__) || defined(_M_ARM64))
#define OT_ISA OT_NEON
#include <arm_neon.h>
#else
#define OT_ISA OT_SCALAR
#endif
#include "lanes.h"
#include "primitives.h"

#ifdef OT_X86
#undef OT_ISA
#define OT_ISA OT_AVX2
#include "lanes.h"
#include "primitives.h"

#undef OT_ISA
#define OT_ISA OT_AVX512
#include "lanes.h"
#include "primitives.h"

#ifdef _MSC_VER
#include <intrin.h>
static int ot_cpu_level(void) {
    const unsigned fma_xsave = 1u << 12 | 1u << 27, avx2 = 1u << 5;
    const unsigned avx512 = 1u << 16 | 1u << 17 | 1u << 30 | 1u << 31;
    int basic[4], extended[4];
    __cpuid(basic, 1);
    if ((basic[2] & fma_xsave) != fma_xsave) return 0;
    __cpuidex(extended, 7, 0);
    unsigned long long saved = _xgetbv(0); /* the registers that the system preserves */
    if ((saved & 0x06) != 0x06 || !(extended[1] & avx2)) return 0;
    return (saved & 0xe6) == 0xe6 && (extended[1] & avx512) == avx512 ? 2 : 1;
}
#else
#define HAS __builtin_cpu_supports
static int ot_cpu_level(void) {
    __builtin_cpu_init();
    if (!(HAS("avx2") && HAS("fma"))) return 0;
    return HAS("avx512f") && HAS("avx512bw") && HAS("avx512dq") && HAS("avx512vl") ? 2 : 1;
}
#undef HAS
#endif
static const ot_primitives *ot_tables[] = {&ot_table_baseline, &ot_table_avx2, &ot_table_avx512};

#else
static int ot_cpu_level(void) { return 0; }
static const ot_primitives *ot_tables[] = {&ot_table_baseline};
#endif

#undef F
#undef D
#undef B
