// The inputs of the CMLLR (fMLLR) kernel, which models/acoustic/gmm/adaptation/cmllr.py prepares.
#pragma once

#include <cstddef>

namespace latticework {

// The row length of the kernel's matrices: dim + 1, rounded up to whole vectors of any width.
constexpr int padded_width(int dim) { return (dim + 16) / 16 * 16; }

// One speaker's frames, the prior, and the transform to improve. Transforms are [dim, dim + 1].
struct CmllrProblem {
  int dim, directions, steps;
  size_t frames, weighted_frames;  // all frames, and those with a positive weight
  const float* features;           // [frames, dim]
  // [frames, 1 + 2 dim]: posterior-weighted sums of 1, mean / variance and 1 / variance.
  const float* sums;
  const float* whitening;   // [dim + 1, dim + 1]
  const float* basis;       // [directions, dim (dim + 1)], orthonormal
  const float* precisions;  // [directions + 1]; the last is for all other directions
  const float* offset;      // the initial transform minus the prior's mean, in its coordinates
  float* transform;         // in: the initial transform; out: the estimate
  float* scratch;           // cmllr_scratch() zeros
};

// The number of floats of scratch space: four tables with a row per frame, and 17 matrices.
constexpr size_t cmllr_scratch(size_t weighted_frames, int dim) {
  const size_t width = padded_width(dim);
  return (4 * (weighted_frames + 4) + 17 * width) * width;
}

}  // namespace latticework
