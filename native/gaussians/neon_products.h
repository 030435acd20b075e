// The kernels' inner loops for 64-bit ARM, which replace the generic ones where NEON is defined.
//
// NEON has no multiply-add with a broadcast operand in memory, as AVX-512 has. But it can multiply
// by one lane of a register. So one load brings four parameters, and up to sixteen sums stay in
// the 32 registers, which keeps four multiply-add units busy. Each sum takes its terms in order,
// so a result does not depend on the shape of its tile.
#pragma once

#include <arm_neon.h>

#include "gaussians/gaussian_kernel.h"

// A loop over a side of a tile. GCC keeps the sums in registers only if it unrolls these early.
#define UNROLLED(index, count) _Pragma("GCC unroll 4") for (int index = 0; index < count; ++index)

namespace latticework::KERNEL::by_lane {

typedef float Floats __attribute__((vector_size(16), may_alias));

// Calls step<0>() to step<3>(), since an instruction's lane must be a constant.
template <class Step>
[[gnu::always_inline]] inline void for_each_lane(Step step) {
  step.template operator()<0>(), step.template operator()<1>();
  step.template operator()<2>(), step.template operator()<3>();
}

// sums[r] += rows[r][k] * x[k] for each k < count, where x[k] is N vectors at x + k * stride.
template <int R, int N>
[[gnu::always_inline]] inline void add_products(const float* const* rows, size_t count,
                                                const float* x, size_t stride,
                                                float32x4_t (*sums)[N]) {
  size_t k = 0;
  for (; k + 4 <= count; k += 4) {
    float32x4_t factors[R];
    UNROLLED (r, R) factors[r] = vld1q_f32(rows[r] + k);
    for_each_lane([&]<int L>() __attribute__((always_inline)) {
      UNROLLED (v, N) {
        const float32x4_t values = vld1q_f32(x + (k + L) * stride + 4 * v);
        UNROLLED (r, R) sums[r][v] = vfmaq_laneq_f32(sums[r][v], values, factors[r], L);
      }
    });
  }
  for (; k < count; ++k)
    UNROLLED (v, N)
      UNROLLED (r, R)
        sums[r][v] = vfmaq_n_f32(sums[r][v], vld1q_f32(x + k * stride + 4 * v), rows[r][k]);
}

// Writes the distances of G diagonal Gaussians from g.
template <int N, int G>
inline void diagonal_distances(const Gaussians& model, size_t g, const Floats* x,
                               Floats (*distances)[N]) {
  const int dim = model.dim;
  const float *factors = model.factors + g * dim, *centres = model.centres + g * dim;
  float32x4_t sums[G][N] = {};
  int d = 0;
  for (; d + 4 <= dim; d += 4) {
    float32x4_t scales[G], means[G];
    UNROLLED (i, G)
      scales[i] = vld1q_f32(factors + i * dim + d), means[i] = vld1q_f32(centres + i * dim + d);
    for_each_lane([&]<int L>() __attribute__((always_inline)) {
      UNROLLED (i, G)
        UNROLLED (v, N) {
          const float32x4_t y = vfmsq_laneq_f32(vdupq_laneq_f32(means[i], L),
                                                x[(d + L) * kBlockVectors + v], scales[i], L);
          sums[i][v] = vfmaq_f32(sums[i][v], y, y);
        }
    });
  }
  for (; d < dim; ++d)
    UNROLLED (i, G)
      UNROLLED (v, N) {
        const float32x4_t y = vfmsq_n_f32(vdupq_n_f32(centres[i * dim + d]),
                                          x[d * kBlockVectors + v], factors[i * dim + d]);
        sums[i][v] = vfmaq_f32(sums[i][v], y, y);
      }
  UNROLLED (i, G)
    UNROLLED (v, N) distances[i][v] = sums[i][v];
}

// Adds the squares of R rows of L y from row `first`, where L is a triangle packed by rows.
template <int R, int N>
[[gnu::always_inline]] inline void add_triangle_rows(const float* triangle, int first,
                                                     const Floats (*y)[N], Floats* distance) {
  const float* rows[R];
  UNROLLED (r, R) rows[r] = triangle + (first + r) * (first + r + 1) / 2;
  float32x4_t sums[R][N] = {};
  add_products<R, N>(rows, first, (const float*)y, 4 * N, sums);
  UNROLLED (r, R)
    UNROLLED (v, N) {
      UNROLLED (k, R)
        if (k <= r) sums[r][v] = vfmaq_n_f32(sums[r][v], y[first + k][v], rows[r][first + k]);
      distance[v] = vfmaq_f32(distance[v], sums[r][v], sums[r][v]);
    }
}

// Adds |L (x - centres)|^2 to `distance`, where L is a lower triangle that is packed by rows.
template <int N>
inline void triangle_distance(int dim, const float* triangle, const float* centres, const Floats* x,
                              Floats* distance) {
  Floats centred[kMaxDim][N];
  for (int d = 0; d < dim; ++d)
    UNROLLED (v, N) centred[d][v] = x[d * kBlockVectors + v] - centres[d];
  int r = 0;
  for (; r + 4 <= dim; r += 4) add_triangle_rows<4, N>(triangle, r, centred, distance);
  for (; r < dim; ++r) add_triangle_rows<1, N>(triangle, r, centred, distance);
}

// Multiplies a block by a square matrix, four rows at a time. The last row fills up its four.
inline void transform(const float* matrix, int dim, const float* block, float* out) {
  for (int first = 0; first < dim; first += 4) {
    auto row = [&](int r) { return first + r < dim ? first + r : dim - 1; };
    const float* rows[4];
    UNROLLED (r, 4) rows[r] = matrix + row(r) * dim;
    float32x4_t sums[4][kBlockVectors] = {};
    add_products<4, kBlockVectors>(rows, dim, block, 4 * kBlockVectors, sums);
    UNROLLED (r, 4)
      UNROLLED (v, kBlockVectors) ((Floats*)out)[row(r) * kBlockVectors + v] = sums[r][v];
  }
}

// c += a b, for a tile of 4 rows and V vectors. Element (r, k) of a is a[r * down + k * along],
// and one of those strides is 1.
template <int V>
void add_tile(const float* a, size_t down, size_t along, size_t inner, const float* b, float* c,
              size_t width) {
  float32x4_t sums[4][V] = {};
  if (along == 1) {
    const float* rows[4] = {a, a + down, a + 2 * down, a + 3 * down};
    add_products<4, V>(rows, inner, b, width, sums);
  } else {
    for (size_t k = 0; k < inner; ++k) {
      const float32x4_t column = vld1q_f32(a + k * along);
      for_each_lane([&]<int R>() __attribute__((always_inline)) {
        UNROLLED (v, V)
          sums[R][v] = vfmaq_laneq_f32(sums[R][v], vld1q_f32(b + k * width + 4 * v), column, R);
      });
    }
  }
  UNROLLED (r, 4)
    UNROLLED (v, V) {
      float* at = c + r * width + 4 * v;
      vst1q_f32(at, vaddq_f32(vld1q_f32(at), sums[r][v]));
    }
}

}  // namespace latticework::KERNEL::by_lane

#undef UNROLLED
