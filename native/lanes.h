// Four floats at a time, which every x86-64 and ARM processor can do.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <limits>
#include <span>

namespace latticework {

typedef float Four __attribute__((vector_size(16)));
typedef float UnalignedFour __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t FourFlags __attribute__((vector_size(16)));

inline Four four(const float* values) { return *reinterpret_cast<const UnalignedFour*>(values); }
inline void store(Four four, float* values) { *reinterpret_cast<UnalignedFour*>(values) = four; }
inline Four lower(Four a, Four b) { return a < b ? a : b; }
inline float lowest(Four a) { return std::min({a[0], a[1], a[2], a[3]}); }

inline float lowest(std::span<const float> values) {
  Four a = Four{} + std::numeric_limits<float>::infinity(), b = a;
  size_t i = 0;
  for (; i + 8 <= values.size(); i += 8)
    a = lower(four(&values[i]), a), b = lower(four(&values[i + 4]), b);
  float least = lowest(lower(a, b));
  for (; i < values.size(); ++i) least = std::min(least, values[i]);
  return least;
}

// A comparison's results, the first in the lowest bit.
inline uint64_t bits(FourFlags flags) {
#ifdef __SSE__
  return __builtin_ia32_movmskps(Four(flags));
#else
  flags &= FourFlags{1, 2, 4, 8};
  return flags[0] | flags[1] | flags[2] | flags[3];
#endif
}

template <class Visit>
void for_each_bit(uint64_t bits, Visit visit) {
  for (; bits; bits &= bits - 1) visit(std::countr_zero(bits));
}

}  // namespace latticework
