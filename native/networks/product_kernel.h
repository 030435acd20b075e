// The matrix product of a time-delay network's layer, with the steps that follow it.
#pragma once

#include <cstddef>

namespace latticework {

constexpr int kPanel = 16;  // columns of weights that are stored together

// One stretch of a layer's input: `width` values of each row, for the weights from row `first`.
struct Stretch {
  const float* const* rows;
  int column, width, first;
};

// out = scale * relu(bias + sum of stretches . weights) + shift + bypass_scale * bypass, by rows.
//
// Whole panels are read and written, so every vector and row must have room for `panels` of them.
struct Product {
  const Stretch* stretches;
  int stretch_count;
  const float* weights;  // [panels][depth][kPanel]
  size_t depth;
  int panels, rows;
  bool relu;
  const float *bias, *scale, *shift, *bypass_scale;
  const float* const* bypass;  // null if there is none
  float* const* out;
  int bypass_column, out_column;
};

}  // namespace latticework
