// Mixture log-likelihoods with one frame in each vector lane. Lanes never mix, so a frame's score
// does not depend on the frames that share its block.
//
// This file is compiled with several sets of instruction flags. It must use no inline library
// function, or the linker could keep an AVX-512 copy of it for every caller.
#include "gaussian_kernel.h"

namespace latticework {
namespace {

typedef float Floats __attribute__((vector_size(4 * LANES), may_alias));
typedef int Ints __attribute__((vector_size(4 * LANES)));

constexpr float kLn2 = 0.69314718056f;

// exp(x) for x <= 0, to a relative error of 3e-6.
inline Floats exp_negative(Floats x) {
  x = x > -80.0f ? x : Floats{} - 80.0f;
  Ints power = __builtin_convertvector(x * (1 / kLn2) - 0.5f, Ints);
  Floats r = x - __builtin_convertvector(power, Floats) * kLn2;
  Floats series =
      1.0f + r * (1.0f + r * (0.5f + r * (1 / 6.0f + r * (1 / 24.0f + r * (1 / 120.0f)))));
  return series * (Floats)((power + 127) << 23);
}

// log(x) for x >= 1, from the series of atanh on a mantissa in [0.707, 1.414).
inline Floats log_positive(Floats x) {
  Ints power = ((Ints)x - 0x3f3504f3) >> 23;
  Floats mantissa = (Floats)((Ints)x - (power << 23));
  Floats z = (mantissa - 1.0f) / (mantissa + 1.0f), zz = z * z;
  return __builtin_convertvector(power, Floats) * kLn2 +
         z * (2.0f + zz * (2 / 3.0f + zz * (2 / 5.0f + zz * (2 / 7.0f))));
}

template <int N>
inline void diagonal_distance(const Gaussians& model, size_t g, const Floats* x, Floats* distance) {
  const float* factors = model.factors + g * model.dim;
  const float* centres = model.centres + g * model.dim;
  for (int d = 0; d < model.dim; ++d)
    for (int v = 0; v < N; ++v) {
      Floats y = x[d * kBlockVectors + v] * factors[d] - centres[d];
      distance[v] += y * y;
    }
}

template <int N>
inline void full_distance(const Gaussians& model, size_t g, const Floats* x, Floats* distance) {
  const int dim = model.dim;
  const float* row = model.factors + g * (dim * (dim + 1) / 2);
  const float* centres = model.centres + g * dim;
  Floats centred[kMaxDim][N];
  for (int d = 0; d < dim; ++d)
    for (int v = 0; v < N; ++v) centred[d][v] = x[d * kBlockVectors + v] - centres[d];

  // Three rows at a time share their loads and hide the latency of the additions.
  int r = 0;
  for (; r + 3 <= dim; row += 3 * r + 6, r += 3) {
    const float *second = row + r + 1, *third = second + r + 2;
    Floats a[N] = {}, b[N] = {}, c[N] = {};
    for (int d = 0; d <= r; ++d)
      for (int v = 0; v < N; ++v) {
        a[v] += centred[d][v] * row[d];
        b[v] += centred[d][v] * second[d];
        c[v] += centred[d][v] * third[d];
      }
    for (int v = 0; v < N; ++v) {
      b[v] += centred[r + 1][v] * second[r + 1];
      c[v] += centred[r + 1][v] * third[r + 1];
      c[v] += centred[r + 2][v] * third[r + 2];
      distance[v] += a[v] * a[v];
      distance[v] += b[v] * b[v];
      distance[v] += c[v] * c[v];
    }
  }
  for (; r < dim; row += r + 1, ++r) {
    Floats a[N] = {};
    for (int d = 0; d <= r; ++d)
      for (int v = 0; v < N; ++v) a[v] += centred[d][v] * row[d];
    for (int v = 0; v < N; ++v) distance[v] += a[v] * a[v];
  }
}

template <int N, bool Full>
void score_vectors(const Gaussians& model, int begin, int end, const Floats* x, Floats* out) {
  Floats top[N], sum[N];
  for (int v = 0; v < N; ++v) top[v] = Floats{} - 1e30f, sum[v] = Floats{} + 1.0f;
  for (int g = begin; g < end; ++g) {
    Floats distance[N] = {};
    if constexpr (Full)
      full_distance<N>(model, g, x, distance);
    else
      diagonal_distance<N>(model, g, x, distance);
    for (int v = 0; v < N; ++v) {
      Floats score = model.constants[g] - 0.5f * distance[v];
      Ints higher = score > top[v];
      Floats ratio = exp_negative(higher ? top[v] - score : score - top[v]);
      sum[v] = higher ? sum[v] * ratio + 1.0f : sum[v] + ratio;
      top[v] = higher ? score : top[v];
    }
  }
  for (int v = 0; v < N; ++v) out[v] = top[v] + log_positive(sum[v]);
}

void score(const Gaussians& model, int begin, int end, const float* block, int frames, float* out) {
  static constexpr decltype(&score_vectors<1, false>) variants[2][kBlockVectors] = {
      {score_vectors<1, false>, score_vectors<2, false>, score_vectors<3, false>,
       score_vectors<4, false>},
      {score_vectors<1, true>, score_vectors<2, true>, score_vectors<3, true>,
       score_vectors<4, true>}};
  variants[model.full][(frames - 1) / LANES](model, begin, end, (const Floats*)block, (Floats*)out);
}

}  // namespace

const Kernel KERNEL = {LANES == 16 ? "avx512" : LANES == 8 ? "avx2" : "portable", LANES, score};

}  // namespace latticework
