// SIMD helpers on vectors of four floats, which every x86-64 and ARM processor has. Unlike the
// kernels in gaussians/, they need no choice of instruction set at run time.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <limits>
#include <span>

#ifdef __aarch64__
#include <arm_neon.h>
#endif

namespace latticework {

typedef float Four __attribute__((vector_size(16)));
typedef float UnalignedFour __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t FourFlags __attribute__((vector_size(16)));

// Loads four floats from any address.
inline Four four(const float* values) { return *reinterpret_cast<const UnalignedFour*>(values); }
inline void store(Four four, float* values) { *reinterpret_cast<UnalignedFour*>(values) = four; }
inline Four lower(Four a, Four b) { return a < b ? a : b; }
inline float lowest(Four a) { return std::min({a[0], a[1], a[2], a[3]}); }

// Returns the minimum, or infinity for an empty span.
inline float lowest(std::span<const float> values) {
  Four a = Four{} + std::numeric_limits<float>::infinity(), b = a;
  size_t i = 0;
  for (; i + 8 <= values.size(); i += 8)
    a = lower(four(&values[i]), a), b = lower(four(&values[i + 4]), b);
  float least = lowest(lower(a, b));
  for (; i < values.size(); ++i) least = std::min(least, values[i]);
  return least;
}

// Transposes a 4 x 4 block. The strides are the distances between rows, in floats.
inline void transpose(const float* from, size_t from_stride, float* to, size_t to_stride) {
  const Four a = four(from), b = four(from + from_stride);
  const Four c = four(from + 2 * from_stride), d = four(from + 3 * from_stride);
  const Four ab = __builtin_shufflevector(a, b, 0, 4, 1, 5),
             cd = __builtin_shufflevector(c, d, 0, 4, 1, 5);
  const Four ba = __builtin_shufflevector(a, b, 2, 6, 3, 7),
             dc = __builtin_shufflevector(c, d, 2, 6, 3, 7);
  store(__builtin_shufflevector(ab, cd, 0, 1, 4, 5), to);
  store(__builtin_shufflevector(ab, cd, 2, 3, 6, 7), to + to_stride);
  store(__builtin_shufflevector(ba, dc, 0, 1, 4, 5), to + 2 * to_stride);
  store(__builtin_shufflevector(ba, dc, 2, 3, 6, 7), to + 3 * to_stride);
}

// Packs the four results of a vector comparison into a bit mask, with lane 0 in the lowest bit.
inline uint64_t bits(FourFlags flags) {
#ifdef __SSE__
  return __builtin_ia32_movmskps(Four(flags));
#elif defined(__aarch64__)
  return vaddvq_s32(flags & FourFlags{1, 2, 4, 8});
#else
  flags &= FourFlags{1, 2, 4, 8};
  return flags[0] | flags[1] | flags[2] | flags[3];
#endif
}

// Calls `visit` with the position of each set bit, from the lowest.
template <class Visit>
void for_each_bit(uint64_t bits, Visit visit) {
  for (; bits; bits &= bits - 1) visit(std::countr_zero(bits));
}

}  // namespace latticework
