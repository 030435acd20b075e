// The layout of Gaussian parameters that the scoring kernels read.
#pragma once

#include <cstddef>

namespace latticework {

constexpr int kMaxDim = 256;
constexpr int kBlockVectors = 4;               // SIMD vectors of frames in a block
constexpr int kMaxBlock = kBlockVectors * 16;  // frames in a block, with the widest vectors

// How the precision (inverse covariance) matrices are stored.
enum Form { kDiagonal, kDense, kLowRank, kSparse, kLinear, kForms };

// Gaussian g scores x as constants[g] - distance / 2. With f = factors[g] and c = centres[g]:
//   diagonal: |f * x - c|^2                      (centres are the scaled means)
//   dense:    |f (x - c)|^2                      (f is a packed lower triangle for each block)
//   low rank: |y|^2 - |V y|^2                    (f is s and then V's rows; y = s * (x - c))
//   sparse:   |y|^2 + sum of value * y_i * y_j   (f is s)
//   linear:   f . x
struct Gaussians {
  const float* constants;
  const float* centres;
  const float* factors;
  int dim;
  size_t width;  // of a row of factors
  Form form;
  // Sparse Gaussian g has the entries from starts[g], each with a value and a pair (i, j).
  const int* starts;
  const unsigned char* pairs;
  const float* values;
  // The sizes of the diagonal blocks of a dense precision. A full covariance has one block.
  const int* blocks;
};

}  // namespace latticework
