// Maximum a posteriori estimation of a CMLLR (constrained MLLR, or fMLLR) transform, by
// preconditioned conjugate gradients.
//
// The transform W = [A b] maps a frame x to y = A x + b. With diagonal Gaussians the objective is
//
//   sum over frames of (m . y - p . y^2 / 2)  +  count * log det A  -  V . P V / 2
//
// where m and p are a frame's posterior-weighted sums of mean / variance and 1 / variance. V is W
// in the prior's coordinates, W = prior mean + V * whitening. The prior's precision P has one value
// along each basis direction, and one for all others.
//
// Kaldi gathers statistics with dim^3 entries and updates W row by row. This works on the frames
// themselves, keeping each one's residual m - p * y up to date. Each iteration:
// 1. computes the gradient with respect to V, and preconditions it by (kCurvature * count + P)^-1;
// 2. makes a conjugate direction (Polak-Ribière, restarting when the momentum is negative);
// 3. takes a Newton step along it, halved until the objective rises. So no step lowers it.
//
// Matrices are padded to `width_` columns, with zeros beyond their own rows and columns, so that
// loops run over whole vectors. This file is compiled once for each instruction set, and must
// follow the rule in kernels.h.
#include "gaussians/cmllr_kernel.h"

#include "gaussians/kernels.h"

#ifdef NEON
#include "gaussians/neon_products.h"
#endif

namespace latticework::KERNEL {
namespace {

constexpr float kCurvature = 1.4f;  // of the objective for one frame, in the prior's coordinates
constexpr int kHalvings = 12;
constexpr size_t kChunk = 128;  // frames that stay in the cache

typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

// The vector at an address, which need not be aligned.
Floats& at(float* values) { return *(Floats*)values; }
Floats at(const float* values) { return *(const Floats*)values; }

double dot(const float* a, const float* b, size_t size) {
  Floats sums[4] = {};
  size_t i = 0;
  for (; i + 4 * LANES <= size; i += 4 * LANES)
    for (int v = 0; v < 4; ++v) sums[v] += at(a + i + v * LANES) * at(b + i + v * LANES);
  double sum = 0;
  for (int lane = 0; lane < LANES; ++lane) sum += (sums[0] + sums[1] + sums[2] + sums[3])[lane];
  for (; i < size; ++i) sum += a[i] * b[i];
  return sum;
}

// y += factor * x.
void add(float factor, const float* __restrict x, float* __restrict y, size_t size) {
  for (size_t i = 0; i < size; ++i) y[i] += factor * x[i];
}

// y = factor * x. With a factor of 1 it is a copy.
void scale(float factor, const float* x, float* y, size_t size) {
  for (size_t i = 0; i < size; ++i) y[i] = factor * x[i];
}

void clear(float* values, size_t size) { __builtin_memset(values, 0, 4 * size); }

#ifdef NEON
constexpr int kTileVectors = 4;
using by_lane::add_tile;
#else
constexpr int kTileVectors = 3;

// c += a b, for a tile of 4 rows and V vectors. Element (r, k) of a is a[r * down + k * along].
template <int V>
void add_tile(const float* a, size_t down, size_t along, size_t inner, const float* b, float* c,
              size_t width) {
  Floats sums[4][V] = {};
  for (size_t k = 0; k < inner; ++k)
    for (int r = 0; r < 4; ++r)
      for (int v = 0; v < V; ++v)
        sums[r][v] += a[r * down + k * along] * at(b + k * width + v * LANES);
  for (int r = 0; r < 4; ++r)
    for (int v = 0; v < V; ++v) at(c + r * width + v * LANES) += sums[r][v];
}
#endif

// Solves one problem, with all its arrays in the problem's scratch space.
class Estimator {
 public:
  explicit Estimator(const CmllrProblem& problem) : problem_(problem), free_(problem.scratch) {}

  void run() {
    float *whitening = matrix(), *transform = matrix(), *inverse = matrix(), *trial = matrix();
    float *work = matrix(), *gradient = matrix(), *change = matrix(), *relative = matrix();
    pad(problem_.whitening, columns_, whitening), pad(problem_.transform, dim_, transform);
    float* whitening_t = transposed(whitening, matrix());
    load_frames(whitening_t, transposed(transform, change));
    if (!(count_ > 0)) return;

    // These are in the prior's coordinates, without padding. Each `prior_` array is P times
    // another: the current V, the search direction, and the preconditioned gradient.
    float *prior_offset = matrix(), *direction = matrix(), *prior_direction = matrix();
    float* last_slopes = matrix();
    float *fit = matrix(), *slopes = matrix(), *natural = matrix(), *prior_natural = matrix();
    apply_prior(problem_.offset, prior_offset);
    double log_det = invert(transform, inverse), last_norm = 0;
    for (int step = 0; step < problem_.steps; ++step) {
      // The gradient: `fit` from the quadratic terms, plus count * A^-T from the log-determinant.
      clear(work, area_);
      for (size_t first = 0; first < frames_; first += kChunk)
        add_product(residuals_ + first * width_, true, dim_, chunk(first),
                    whitened_ + first * width_, work);
      clear(gradient, area_), add_product(inverse, true, dim_, dim_, whitening_t, gradient);
      unpad(work, fit), add(-1, prior_offset, fit, size_);
      unpad(gradient, slopes), scale(count_, slopes, slopes, size_), add(1, fit, slopes, size_);

      // The conjugate direction.
      precondition(slopes, count_, natural, prior_natural);
      const double norm = dot(natural, slopes, size_);
      double momentum = step ? (norm - dot(natural, last_slopes, size_)) / last_norm : 0;
      momentum = momentum > 0 ? momentum : 0, last_norm = norm;
      scale(1, slopes, last_slopes, size_);
      scale(momentum, direction, direction, size_), add(1, natural, direction, size_);
      scale(momentum, prior_direction, prior_direction, size_);
      add(1, prior_natural, prior_direction, size_);
      const double slope = dot(direction, slopes, size_), linear = dot(direction, fit, size_);
      if (!(slope > 0)) break;

      // The curvature along it, and the line search. `change` is the direction as a change of W.
      clear(gradient, area_), pad(direction, dim_, gradient);
      clear(change, area_), add_product(gradient, false, dim_, columns_, whitening, change);
      const double quadratic =
          frame_curvature(transposed(gradient, work)) + dot(direction, prior_direction, size_);
      clear(relative, area_), add_product(inverse, false, dim_, dim_, change, relative);
      const double log_det_curvature = dot(relative, transposed(relative, work), area_);
      double length =
          slope / (quadratic + count_ * (log_det_curvature > 0 ? log_det_curvature : 0));
      double trial_log_det = 0;
      int halvings = 0;
      for (; halvings < kHalvings; ++halvings, length /= 2) {
        scale(1, transform, trial, area_), add(length, change, trial, area_);
        trial_log_det = invert(trial, inverse);
        if (length * (linear - length * quadratic / 2) + count_ * (trial_log_det - log_det) > 0)
          break;
      }
      if (halvings == kHalvings) break;
      scale(1, trial, transform, area_), log_det = trial_log_det;
      add(-length, residual_steps_, residuals_, frames_ * width_);
      add(length, prior_direction, prior_offset, size_);
    }
    unpad(transform, problem_.transform);
  }

 private:
  // Allocates from the scratch space.
  float* take(size_t size) { return (free_ += size) - size; }
  float* matrix() { return take(area_); }
  size_t chunk(size_t first) const { return frames_ - first < kChunk ? frames_ - first : kChunk; }

  void pad(const float* values, size_t rows, float* matrix) const {
    for (size_t r = 0; r < rows; ++r)
      scale(1, values + r * columns_, matrix + r * width_, columns_);
  }
  void unpad(const float* matrix, float* values) const {
    for (size_t r = 0; r < dim_; ++r)
      scale(1, matrix + r * width_, values + r * columns_, columns_);
  }
  float* transposed(const float* matrix, float* result) const {
    for (size_t r = 0; r < width_; ++r)
      for (size_t c = 0; c < width_; ++c) result[c * width_ + r] = matrix[r * width_ + c];
    return result;
  }

  // c += a b, or c += aᵀ b with `transpose_a`. The rows are rounded up to a multiple of four.
  void add_product(const float* a, bool transpose_a, size_t rows, size_t inner, const float* b,
                   float* c) const {
    const size_t down = transpose_a ? 1 : width_, along = transpose_a ? width_ : 1;
    for (size_t r = 0; r < rows; r += 4) {
      size_t j = 0;
      for (; j + kTileVectors * LANES <= width_; j += kTileVectors * LANES)
        add_tile<kTileVectors>(a + r * down, down, along, inner, b + j, c + r * width_ + j, width_);
      for (; j < width_; j += LANES)
        add_tile<1>(a + r * down, down, along, inner, b + j, c + r * width_ + j, width_);
    }
  }

  // Fills the per-frame tables for the frames with a positive weight: the whitened [x 1], the
  // precisions p, and the residuals under the initial transform. Both arguments are transposed.
  void load_frames(const float* whitening_t, const float* transform_t) {
    const size_t size = (problem_.weighted_frames + 4) * width_;
    whitened_ = take(size), residuals_ = take(size), residual_steps_ = take(size),
    precisions_ = take(size);
    float* extended = residual_steps_;
    for (size_t frame = 0; frame < problem_.frames; ++frame) {
      const float* sums = problem_.sums + frame * (1 + 2 * dim_);
      if (!(sums[0] > 0)) continue;
      const size_t row = frames_++ * width_;
      count_ += sums[0];
      scale(1, problem_.features + frame * dim_, extended + row, dim_), extended[row + dim_] = 1;
      scale(1, sums + 1 + dim_, precisions_ + row, dim_);
    }
    add_product(extended, false, frames_, columns_, whitening_t, whitened_);
    add_product(extended, false, frames_, columns_, transform_t, residuals_);
    for (size_t frame = 0, row = 0; frame < problem_.frames; ++frame) {
      const float* sums = problem_.sums + frame * (1 + 2 * dim_);
      if (!(sums[0] > 0)) continue;
      for (size_t d = 0; d < dim_; ++d)
        residuals_[row + d] = sums[1 + d] - precisions_[row + d] * residuals_[row + d];
      row += width_;
    }
  }

  // Returns the curvature of the frames' term along a direction, which is given transposed. Leaves
  // in `residual_steps_` how much each residual falls for a unit step.
  double frame_curvature(const float* direction_t) {
    double curvature = 0;
    for (size_t first = 0; first < frames_; first += kChunk) {
      float* moves = residual_steps_ + first * width_;
      const float* precisions = precisions_ + first * width_;
      const size_t size = chunk(first) * width_;
      clear(moves, size), add_product(whitened_ + first * width_, false, chunk(first), columns_,
                                      direction_t, moves);
      Floats sum = {};
      for (size_t i = 0; i < size; i += LANES) {
        const Floats move = at(moves + i), weighted_move = move * at(precisions + i);
        sum += weighted_move * move, at(moves + i) = weighted_move;
      }
      for (int lane = 0; lane < LANES; ++lane) curvature += sum[lane];
    }
    return curvature;
  }

  // Writes step = (kCurvature * count + P)^-1 gradient, and prior_product = P step.
  void precondition(const float* gradient, float count, float* step, float* prior_product) const {
    const float base_precision = problem_.precisions[problem_.directions];
    const float base_length = 1 / (kCurvature * count + base_precision);
    scale(base_length, gradient, step, size_),
        scale(base_precision * base_length, gradient, prior_product, size_);
    for (int i = 0; i < problem_.directions; ++i) {
      const float *axis = problem_.basis + i * size_, precision = problem_.precisions[i];
      const float along = dot(axis, gradient, size_), length = 1 / (kCurvature * count + precision);
      add((length - base_length) * along, axis, step, size_);
      add((precision * length - base_precision * base_length) * along, axis, prior_product, size_);
    }
  }

  // Writes prior_product = P offset.
  void apply_prior(const float* offset, float* prior_product) const {
    const float base_precision = problem_.precisions[problem_.directions];
    scale(base_precision, offset, prior_product, size_);
    for (int i = 0; i < problem_.directions; ++i) {
      const float* axis = problem_.basis + i * size_;
      add((problem_.precisions[i] - base_precision) * dot(axis, offset, size_), axis, prior_product,
          size_);
    }
  }

  // Inverts a transform's square part A by Gauss-Jordan elimination with partial pivoting. Returns
  // log det A; or minus infinity for a reflection, which no path from the identity can reach.
  double invert(const float* transform, float* inverse) const {
    scale(1, transform, inverse, area_);
    for (size_t r = 0; r < dim_; ++r) inverse[r * width_ + dim_] = 0;
    auto swap = [](float& a, float& b) {
      const float first = a;
      a = b, b = first;
    };
    size_t pivots[kMaxDim];
    double log_det = 0;
    bool reflects = false;
    for (size_t k = 0; k < dim_; ++k) {
      float* row = inverse + k * width_;
      size_t best = k;
      for (size_t r = k + 1; r < dim_; ++r)
        if (__builtin_fabsf(inverse[r * width_ + k]) > __builtin_fabsf(inverse[best * width_ + k]))
          best = r;
      for (size_t c = 0; best != k && c < dim_; ++c) swap(row[c], inverse[best * width_ + c]);
      const float pivot = row[k];
      pivots[k] = best, reflects ^= (best != k) ^ (pivot < 0);
      log_det += __builtin_log(__builtin_fabs(pivot));
      row[k] = 1, scale(1 / pivot, row, row, width_);
      // With this in place, one subtraction of rows also gives column k its new values.
      row[k] += 1;
      for (size_t r = 0; r < dim_; ++r) {
        float *other = inverse + r * width_, factor = r == k ? 0 : other[k];
        for (size_t c = 0; c < width_; c += LANES) at(other + c) -= factor * at(row + c);
      }
      row[k] = 1 / pivot;
    }
    for (size_t k = dim_; k-- > 0;)
      for (size_t r = 0; pivots[k] != k && r < dim_; ++r)
        swap(inverse[r * width_ + k], inverse[r * width_ + pivots[k]]);
    return reflects ? -__builtin_inf() : log_det;
  }

  const CmllrProblem& problem_;
  const size_t dim_ = problem_.dim, columns_ = dim_ + 1, size_ = dim_ * columns_;
  const size_t width_ = padded_width(dim_), area_ = width_ * width_;
  float* free_;
  size_t frames_ = 0;
  double count_ = 0;
  float *whitened_, *residuals_, *residual_steps_, *precisions_;  // by frame
};

}  // namespace

void estimate_cmllr(const CmllrProblem& problem) { Estimator(problem).run(); }

}  // namespace latticework::KERNEL
