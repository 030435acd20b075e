#pragma once

#include <cstddef>

namespace latticework {

constexpr int kMaxDim = 256;
constexpr int kBlockVectors = 4;
constexpr int kMaxBlock = kBlockVectors * 16;

// Gaussian g scores x as constants[g] - |y|^2 / 2, where
//   diagonal: y = factors[g] * x - centres[g]     (centres are the scaled means)
//   full:     y = factors[g] (x - centres[g])     (factors are packed lower triangles)
struct Gaussians {
  const float* constants;
  const float* centres;
  const float* factors;
  int dim;
  bool full;
};

struct Kernel {
  const char* name;
  int lanes;
  // Scores the mixture of Gaussians [begin, end) on up to lanes * kBlockVectors frames.
  // `block` is [dim][lanes * kBlockVectors]; it and `out` are aligned to 64 bytes.
  void (*score)(const Gaussians&, int begin, int end, const float* block, int frames, float* out);
};

extern const Kernel portable_kernel, avx2_kernel, avx512_kernel;

}  // namespace latticework
