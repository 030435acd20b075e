// The SIMD kernel for Gaussian mixture (GMM) log-likelihoods.
//
// Frames come in blocks, transposed to [dim][kBlockVectors] vectors with one frame in each lane.
// Each parameter is broadcast, so it is loaded once for the whole block and no horizontal sum is
// needed. Lanes never mix, so a frame's score does not depend on the frames that share its block.
//
// For each Gaussian, a function for its Form computes the squared Mahalanobis distance, by the
// formulas in gaussian_kernel.h. score_vectors() then sums the mixture by log-sum-exp, with
// polynomial exp and log. The template parameter N is how many of the block's vectors hold frames.
//
// This file is compiled once for each instruction set, and must follow the rule in kernels.h.
#include "gaussians/kernels.h"

#ifdef NEON
#include "gaussians/neon_products.h"
#endif

namespace latticework::KERNEL {
namespace {

typedef float Floats __attribute__((vector_size(4 * LANES), may_alias));
typedef int Ints __attribute__((vector_size(4 * LANES)));

constexpr float kLn2 = 0.69314718056f;

constexpr int kChunk = 16;  // Gaussians whose scores are summed in one go

// exp(x) for x <= 0, to a relative error of 3e-6.
inline Floats exp_negative(Floats x) {
  constexpr float kRounder = 0x1.8p23f;  // adding it leaves a whole number in the lowest bits
  x = x > -80.0f ? x : Floats{} - 80.0f;
  Floats power = x * (1 / kLn2) + kRounder, r = x - (power - kRounder) * kLn2;
  Floats series =
      1.0f + r * (1.0f + r * (0.5f + r * (1 / 6.0f + r * (1 / 24.0f + r * (1 / 120.0f)))));
  return (Floats)((Ints)series + ((Ints)power << 23));
}

// log(x) for x > 0, from the series of atanh on a mantissa in [0.707, 1.414).
inline Floats log_positive(Floats x) {
  Ints power = ((Ints)x - 0x3f3504f3) >> 23;
  Floats mantissa = (Floats)((Ints)x - (power << 23));
  Floats z = (mantissa - 1.0f) / (mantissa + 1.0f), zz = z * z;
  return __builtin_convertvector(power, Floats) * kLn2 +
         z * (2.0f + zz * (2 / 3.0f + zz * (2 / 5.0f + zz * (2 / 7.0f))));
}

#ifdef NEON
using by_lane::diagonal_distances, by_lane::triangle_distance, by_lane::transform;
#else
// Diagonal covariances. G Gaussians at a time share their loads and hide the latency of the
// additions.
template <int N, int G>
inline void diagonal_distances(const Gaussians& model, size_t g, const Floats* x,
                               Floats (*distances)[N]) {
  const int dim = model.dim;
  const float *factors = model.factors + g * dim, *centres = model.centres + g * dim;
  Floats sums[G][N] = {};
  for (int d = 0; d < dim; ++d)
    for (int i = 0; i < G; ++i)
      for (int v = 0; v < N; ++v) {
        Floats y = x[d * kBlockVectors + v] * factors[i * dim + d] - centres[i * dim + d];
        sums[i][v] += y * y;
      }
  for (int i = 0; i < G; ++i)
    for (int v = 0; v < N; ++v) distances[i][v] = sums[i][v];
}

// Adds |L (x - centres)|^2 to `distance`, where L is a lower triangle that is packed by rows.
template <int N>
inline void triangle_distance(int dim, const float* row, const float* centres, const Floats* x,
                              Floats* distance) {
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

// Multiplies a block by a square matrix, two rows at a time. An odd last row is computed twice.
void transform(const float* matrix, int dim, const float* block, float* out) {
  const Floats* x = (const Floats*)block;
  Floats* y = (Floats*)out;
  for (int r = 0; r < dim; r += 2) {
    int s = r + 1 < dim ? r + 1 : r;
    Floats a[kBlockVectors] = {}, b[kBlockVectors] = {};
    for (int d = 0; d < dim; ++d)
      for (int v = 0; v < kBlockVectors; ++v) {
        a[v] += x[d * kBlockVectors + v] * matrix[r * dim + d];
        b[v] += x[d * kBlockVectors + v] * matrix[s * dim + d];
      }
    for (int v = 0; v < kBlockVectors; ++v)
      y[r * kBlockVectors + v] = a[v], y[s * kBlockVectors + v] = b[v];
  }
}
#endif

// Full or block-diagonal covariances: one triangular factor for each block.
template <int N>
inline void dense_distance(const Gaussians& model, size_t g, const Floats* x, Floats* distance) {
  const float* rows = model.factors + g * model.width;
  const float* centres = model.centres + g * model.dim;
  const int* size = model.blocks;
  for (int d = 0; d < model.dim; rows += *size * (*size + 1) / 2, d += *size++)
    triangle_distance<N>(*size, rows, centres + d, x + d * kBlockVectors, distance);
}

// Computes y = scales * (x - centres), and adds |y|^2 to `distance`.
template <int N>
inline void standardize(const Gaussians& model, size_t g, const Floats* x, Floats (*y)[N],
                        Floats* distance) {
  const float* scales = model.factors + g * model.width;
  const float* centres = model.centres + g * model.dim;
  for (int d = 0; d < model.dim; ++d)
    for (int v = 0; v < N; ++v) {
      y[d][v] = (x[d * kBlockVectors + v] - centres[d]) * scales[d];
      distance[v] += y[d][v] * y[d][v];
    }
}

// A diagonal precision minus a low-rank term, as factor analysis and probabilistic PCA give.
template <int N>
inline void low_rank_distance(const Gaussians& model, size_t g, const Floats* x, Floats* distance) {
  Floats y[kMaxDim][N];
  standardize<N>(model, g, x, y, distance);
  const float* end = model.factors + (g + 1) * model.width;
  for (const float* row = end - model.width + model.dim; row < end; row += 2 * model.dim) {
    // Two rows at a time. An odd last one is computed twice, and counted once.
    const float* second = row + model.dim < end ? row + model.dim : row;
    Floats a[N] = {}, b[N] = {};
    for (int d = 0; d < model.dim; ++d)
      for (int v = 0; v < N; ++v) a[v] += y[d][v] * row[d], b[v] += y[d][v] * second[d];
    for (int v = 0; v < N; ++v) {
      distance[v] -= a[v] * a[v];
      if (second != row) distance[v] -= b[v] * b[v];
    }
  }
}

// Sparse precisions, entry by entry. Two accumulators hide the latency of the additions.
template <int N>
inline void sparse_distance(const Gaussians& model, size_t g, const Floats* x, Floats* distance) {
  Floats y[kMaxDim][N], other[N] = {};
  standardize<N>(model, g, x, y, distance);
  auto add = [&](size_t entry, Floats* sum) {
    const Floats *left = y[model.pairs[2 * entry]], *right = y[model.pairs[2 * entry + 1]];
    for (int v = 0; v < N; ++v) sum[v] += left[v] * model.values[entry] * right[v];
  };
  size_t entry = model.starts[g], end = model.starts[g + 1];
  for (; entry + 2 <= end; entry += 2) add(entry, distance), add(entry + 1, other);
  if (entry < end) add(entry, distance);
  for (int v = 0; v < N; ++v) distance[v] += other[v];
}

// A dot product, for subspace models whose frames the caller has already expanded.
template <int N>
inline void linear_distance(const Gaussians& model, size_t g, const Floats* x, Floats* distance) {
  const float* factors = model.factors + g * model.width;
  Floats other[N] = {};
  int d = 0;
  for (; d + 2 <= model.dim; d += 2)
    for (int v = 0; v < N; ++v) {
      distance[v] += x[d * kBlockVectors + v] * factors[d];
      other[v] += x[(d + 1) * kBlockVectors + v] * factors[d + 1];
    }
  for (int v = 0; v < N; ++v) {
    if (d < model.dim) distance[v] += x[d * kBlockVectors + v] * factors[d];
    distance[v] += other[v];
  }
}

// Writes the distances of the Gaussians [begin, end).
template <int N, Form F>
inline void distances(const Gaussians& model, int begin, int end, const Floats* x,
                      Floats (*results)[N]) {
  if constexpr (F == kDiagonal) {
    for (; begin + 2 <= end; begin += 2, results += 2)
      diagonal_distances<N, 2>(model, begin, x, results);
    if (begin < end) diagonal_distances<N, 1>(model, begin, x, results);
  } else {
    for (int g = begin; g < end; ++g, ++results) {
      Floats distance[N] = {};
      if constexpr (F == kDense) dense_distance<N>(model, g, x, distance);
      if constexpr (F == kLowRank) low_rank_distance<N>(model, g, x, distance);
      if constexpr (F == kSparse) sparse_distance<N>(model, g, x, distance);
      if constexpr (F == kLinear) linear_distance<N>(model, g, x, distance);
      for (int v = 0; v < N; ++v) (*results)[v] = distance[v];
    }
  }
}

// Writes the log-likelihood of the mixture [begin, end). The log-sum-exp runs over kChunk Gaussians
// at a time, with the total of the earlier chunks as one more term.
template <int N, Form F>
void score_vectors(const Gaussians& model, int begin, int end, const Floats* x, Floats* out) {
  for (int v = 0; v < N; ++v) out[v] = Floats{} - 1e30f;
  for (int first = begin; first < end; first += kChunk) {
    int count = end - first < kChunk ? end - first : kChunk;
    Floats scores[kChunk + 1][N], top[N], sum[N] = {};
    distances<N, F>(model, first, first + count, x, scores);
    for (int v = 0; v < N; ++v) top[v] = out[v];
    for (int i = 0; i < count; ++i)
      for (int v = 0; v < N; ++v) {
        Floats score = scores[i][v] = model.constants[first + i] - 0.5f * scores[i][v];
        top[v] = score > top[v] ? score : top[v];
      }
    if (first > begin) {
      for (int v = 0; v < N; ++v) scores[count][v] = out[v];
      ++count;
    }
    for (int v = 0; v < N; ++v) out[v] = top[v];
    if (count == 1) return;
    for (int i = 0; i < count; ++i)
      for (int v = 0; v < N; ++v) sum[v] += exp_negative(scores[i][v] - top[v]);
    for (int v = 0; v < N; ++v) out[v] += log_positive(sum[v]);
  }
}

using Scorer = decltype(&score_vectors<1, kDiagonal>);

// The instances for one form, by the number of vectors in use.
template <Form F>
constexpr Scorer kByVectors[kBlockVectors] = {score_vectors<1, F>, score_vectors<2, F>,
                                              score_vectors<3, F>, score_vectors<4, F>};

}  // namespace

void score(const Gaussians& model, int begin, int end, const float* block, int frames, float* out) {
  static constexpr const Scorer* variants[kForms] = {kByVectors<kDiagonal>, kByVectors<kDense>,
                                                     kByVectors<kLowRank>, kByVectors<kSparse>,
                                                     kByVectors<kLinear>};
  variants[model.form][(frames - 1) / LANES](model, begin, end, (const Floats*)block, (Floats*)out);
}

const Kernel kernel = {KERNEL_NAME, LANES, score, transform, estimate_cmllr, multiply};

}  // namespace latticework::KERNEL
