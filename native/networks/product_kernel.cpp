// The SIMD kernel for a layer's matrix product.
//
// The weights are packed once, and rows are reached through pointers, so splicing frames and
// skipping time steps copy nothing. Each output is summed in one order, whatever rows share its
// tile, so scores do not depend on how the audio was cut into chunks.
//
// This file is compiled once for each instruction set, and must follow the rule in kernels.h.
#include "gaussians/kernels.h"

namespace latticework::KERNEL {
namespace {

typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

// A tile's sums fill the registers that its weights and one input leave free.
#if LANES == 16
constexpr int kRows = 8, kPanels = 3;
#elif LANES == 8
constexpr int kRows = 6, kPanels = 1;
#elif defined(__aarch64__)
constexpr int kRows = 5, kPanels = 1;
#else
constexpr int kRows = 2, kPanels = 1;
#endif
constexpr int kPanelVectors = kPanel / LANES;

inline Floats load(const float* values) { return *reinterpret_cast<const Floats*>(values); }

// Computes R rows from `row`, in P panels from `panel`.
template <int R, int P>
void tile(const Product& p, int row, int panel) {
  constexpr int V = P * kPanelVectors;
  const int column = panel * kPanel;
  const size_t panel_size = p.depth * kPanel;
  Floats sums[R][V];
#pragma GCC unroll 8
  for (int r = 0; r < R; ++r)
#pragma GCC unroll 4
    for (int v = 0; v < V; ++v) sums[r][v] = load(p.bias + column + v * LANES);

  for (const Stretch* s = p.stretches; s < p.stretches + p.stretch_count; ++s) {
    const float* inputs[R];
#pragma GCC unroll 8
    for (int r = 0; r < R; ++r) inputs[r] = s->rows[row + r] + s->column;
    const float* weights = p.weights + panel * panel_size + size_t(s->first) * kPanel;
    for (ptrdiff_t k = 0, width = s->width; k < width; ++k, weights += kPanel) {
      Floats w[V];
#pragma GCC unroll 4
      for (int v = 0; v < V; ++v)
        w[v] = load(weights + v / kPanelVectors * panel_size + v % kPanelVectors * LANES);
#pragma GCC unroll 8
      for (int r = 0; r < R; ++r)
#pragma GCC unroll 4
        for (int v = 0; v < V; ++v) sums[r][v] += w[v] * inputs[r][k];
    }
  }

  const Floats floor = Floats{} - (p.relu ? 0 : __builtin_inff());
#pragma GCC unroll 8
  for (int r = 0; r < R; ++r) {
    float* out = p.out[row + r] + p.out_column;
    const float* bypass = p.bypass ? p.bypass[row + r] + p.bypass_column : nullptr;
#pragma GCC unroll 4
    for (int v = 0; v < V; ++v) {
      const int at = column + v * LANES;
      Floats y =
          (sums[r][v] > floor ? sums[r][v] : floor) * load(p.scale + at) + load(p.shift + at);
      if (bypass) y += load(bypass + at) * load(p.bypass_scale + at);
      *reinterpret_cast<Floats*>(out + at) = y;
    }
  }
}

// Computes the rows from `row`, in tiles of R and then in one smaller tile.
template <int R, int P>
void tile_rows(const Product& p, int row, int panel) {
  for (; row + R <= p.rows; row += R) tile<R, P>(p, row, panel);
  if constexpr (R > 1) tile_rows<R - 1, P>(p, row, panel);
}

// Computes the panels from `panel`. Those of one tile stay in the cache for all the rows.
template <int P>
void tile_panels(const Product& p, int panel) {
  for (; panel + P <= p.panels; panel += P) tile_rows<kRows, P>(p, 0, panel);
  if constexpr (P > 1) tile_panels<P - 1>(p, panel);
}

}  // namespace

void multiply(const Product& product) { tile_panels<kPanels>(product, 0); }

}  // namespace latticework::KERNEL
