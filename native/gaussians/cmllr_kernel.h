#pragma once

#include <cstddef>

namespace latticework {

constexpr int padded_width(int dim) { return (dim + 16) / 16 * 16; }

// The arguments of `estimate` in models/adaptation/cmllr.py.
struct CmllrProblem {
  int dim, directions, steps;
  size_t frames, weighted_frames;
  const float *features, *sums, *whitening, *basis, *precisions;
  const float* offset;  // of the first transform from the mean, in the prior's coordinates
  float* transform;     // the first, and then the last
  float* scratch;       // zeros
};

constexpr size_t cmllr_scratch(size_t weighted_frames, int dim) {
  const size_t width = padded_width(dim);
  return (4 * (weighted_frames + 4) + 17 * width) * width;
}

}  // namespace latticework
