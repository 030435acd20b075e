// Conjugate gradients for a CMLLR transform under a Gaussian prior. See kernels.h for the rules.
//
// Matrices have rows of one padded width, and zeros beyond their own rows and columns.
#include "gaussians/cmllr_kernel.h"

#include "gaussians/kernels.h"

namespace latticework::KERNEL {
namespace {

constexpr float kCurvature = 1.4f;  // of the objective for one frame, in the prior's coordinates
constexpr int kHalvings = 12;
constexpr size_t kChunk = 128;  // frames that stay in the cache

typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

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

void add(float factor, const float* __restrict x, float* __restrict y, size_t size) {
  for (size_t i = 0; i < size; ++i) y[i] += factor * x[i];
}

void scale(float factor, const float* x, float* y, size_t size) {
  for (size_t i = 0; i < size; ++i) y[i] = factor * x[i];
}

void clear(float* values, size_t size) { __builtin_memset(values, 0, 4 * size); }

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

class Estimator {
 public:
  explicit Estimator(const CmllrProblem& problem) : given_(problem), free_(problem.scratch) {}

  void run() {
    float *whitening = matrix(), *transform = matrix(), *inverse = matrix(), *trial = matrix();
    float *of_fit = matrix(), *gradient = matrix(), *change = matrix(), *relative = matrix();
    padded(given_.whitening, columns_, whitening), padded(given_.transform, dim_, transform);
    float* white_axes = transposed(whitening, matrix());
    load_frames(white_axes, transposed(transform, change));
    if (!(count_ > 0)) return;

    // These are in the prior's coordinates, without padding.
    float *pulled_back = matrix(), *direction = matrix(), *restoring = matrix(), *last = matrix();
    float *fit = matrix(), *slopes = matrix(), *natural = matrix(), *resisting = matrix();
    through_prior(given_.offset, pulled_back);
    double volume = invert(transform, inverse), last_norm = 0;
    for (int step = 0; step < given_.steps; ++step) {
      clear(of_fit, area_);
      for (size_t first = 0; first < frames_; first += kChunk)
        add_product(residuals_ + first * width_, true, dim_, chunk(first), white_ + first * width_,
                    of_fit);
      clear(gradient, area_), add_product(inverse, true, dim_, dim_, white_axes, gradient);
      unpadded(of_fit, fit), add(-1, pulled_back, fit, size_);
      unpadded(gradient, slopes), scale(count_, slopes, slopes, size_), add(1, fit, slopes, size_);

      precondition(slopes, count_, natural, resisting);
      const double norm = dot(natural, slopes, size_);
      double momentum = step ? (norm - dot(natural, last, size_)) / last_norm : 0;
      momentum = momentum > 0 ? momentum : 0, last_norm = norm, scale(1, slopes, last, size_);
      scale(momentum, direction, direction, size_), add(1, natural, direction, size_);
      scale(momentum, restoring, restoring, size_), add(1, resisting, restoring, size_);
      const double slope = dot(direction, slopes, size_), linear = dot(direction, fit, size_);
      if (!(slope > 0)) break;

      clear(gradient, area_), padded(direction, dim_, gradient);
      clear(change, area_), add_product(gradient, false, dim_, columns_, whitening, change);
      const double square = resist(transposed(gradient, of_fit)) + dot(direction, restoring, size_);
      clear(relative, area_), add_product(inverse, false, dim_, dim_, change, relative);
      const double bend = dot(relative, transposed(relative, of_fit), area_);
      double length = slope / (square + count_ * (bend > 0 ? bend : 0)), reached = 0;
      int halvings = 0;
      for (; halvings < kHalvings; ++halvings, length /= 2) {
        scale(1, transform, trial, area_), add(length, change, trial, area_);
        reached = invert(trial, inverse);
        if (length * (linear - length * square / 2) + count_ * (reached - volume) > 0) break;
      }
      if (halvings == kHalvings) break;
      scale(1, trial, transform, area_), volume = reached;
      add(-length, resisted_, residuals_, frames_ * width_);
      add(length, restoring, pulled_back, size_);
    }
    unpadded(transform, given_.transform);
  }

 private:
  float* take(size_t size) { return (free_ += size) - size; }
  float* matrix() { return take(area_); }
  size_t chunk(size_t first) const { return frames_ - first < kChunk ? frames_ - first : kChunk; }

  void padded(const float* values, size_t rows, float* matrix) const {
    for (size_t r = 0; r < rows; ++r)
      scale(1, values + r * columns_, matrix + r * width_, columns_);
  }
  void unpadded(const float* matrix, float* values) const {
    for (size_t r = 0; r < dim_; ++r)
      scale(1, matrix + r * width_, values + r * columns_, columns_);
  }
  float* transposed(const float* matrix, float* result) const {
    for (size_t r = 0; r < width_; ++r)
      for (size_t c = 0; c < width_; ++c) result[c * width_ + r] = matrix[r * width_ + c];
    return result;
  }

  // c += a b, or aᵀ b. The rows are rounded up to a multiple of four.
  void add_product(const float* a, bool turned, size_t rows, size_t inner, const float* b,
                   float* c) const {
    const size_t down = turned ? 1 : width_, along = turned ? width_ : 1;
    for (size_t r = 0; r < rows; r += 4) {
      size_t j = 0;
      for (; j + 3 * LANES <= width_; j += 3 * LANES)
        add_tile<3>(a + r * down, down, along, inner, b + j, c + r * width_ + j, width_);
      for (; j < width_; j += LANES)
        add_tile<1>(a + r * down, down, along, inner, b + j, c + r * width_ + j, width_);
    }
  }

  // Only the frames that have any weight.
  void load_frames(const float* white_axes, const float* axes) {
    const size_t size = (given_.weighted_frames + 4) * width_;
    white_ = take(size), residuals_ = take(size), resisted_ = take(size), precisions_ = take(size);
    float* extended = resisted_;
    for (size_t frame = 0; frame < given_.frames; ++frame) {
      const float* sums = given_.sums + frame * (1 + 2 * dim_);
      if (!(sums[0] > 0)) continue;
      const size_t row = frames_++ * width_;
      count_ += sums[0];
      scale(1, given_.features + frame * dim_, extended + row, dim_), extended[row + dim_] = 1;
      scale(1, sums + 1 + dim_, precisions_ + row, dim_);
    }
    add_product(extended, false, frames_, columns_, white_axes, white_);
    add_product(extended, false, frames_, columns_, axes, residuals_);
    for (size_t frame = 0, row = 0; frame < given_.frames; ++frame) {
      const float* sums = given_.sums + frame * (1 + 2 * dim_);
      if (!(sums[0] > 0)) continue;
      for (size_t d = 0; d < dim_; ++d)
        residuals_[row + d] = sums[1 + d] - precisions_[row + d] * residuals_[row + d];
      row += width_;
    }
  }

  // How the frames resist a move along these axes. Returns the objective's curvature.
  double resist(const float* axes) {
    double curvature = 0;
    for (size_t first = 0; first < frames_; first += kChunk) {
      float* moves = resisted_ + first * width_;
      const float* precisions = precisions_ + first * width_;
      const size_t size = chunk(first) * width_;
      clear(moves, size),
          add_product(white_ + first * width_, false, chunk(first), columns_, axes, moves);
      Floats sum = {};
      for (size_t i = 0; i < size; i += LANES) {
        const Floats move = at(moves + i), force = move * at(precisions + i);
        sum += force * move, at(moves + i) = force;
      }
      for (int lane = 0; lane < LANES; ++lane) curvature += sum[lane];
    }
    return curvature;
  }

  // The step that a gradient calls for, and the prior's pull against that step.
  void precondition(const float* gradient, float count, float* step, float* pull) const {
    const float usual = given_.precisions[given_.directions];
    const float usual_length = 1 / (kCurvature * count + usual);
    scale(usual_length, gradient, step, size_), scale(usual * usual_length, gradient, pull, size_);
    for (int i = 0; i < given_.directions; ++i) {
      const float *axis = given_.basis + i * size_, own = given_.precisions[i];
      const float along = dot(axis, gradient, size_), length = 1 / (kCurvature * count + own);
      add((length - usual_length) * along, axis, step, size_);
      add((own * length - usual * usual_length) * along, axis, pull, size_);
    }
  }

  void through_prior(const float* offset, float* pull) const {
    const float usual = given_.precisions[given_.directions];
    scale(usual, offset, pull, size_);
    for (int i = 0; i < given_.directions; ++i) {
      const float* axis = given_.basis + i * size_;
      add((given_.precisions[i] - usual) * dot(axis, offset, size_), axis, pull, size_);
    }
  }

  // Of a transform's square part, by Gauss-Jordan. Returns its log-determinant; or minus infinity
  // for a reflection, which no path from the identity can reach.
  double invert(const float* transform, float* inverse) const {
    scale(1, transform, inverse, area_);
    for (size_t r = 0; r < dim_; ++r) inverse[r * width_ + dim_] = 0;
    auto swap = [](float& a, float& b) {
      const float first = a;
      a = b, b = first;
    };
    size_t pivots[kMaxDim];
    double volume = 0;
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
      volume += __builtin_log(__builtin_fabs(pivot));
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
    return reflects ? -__builtin_inf() : volume;
  }

  const CmllrProblem& given_;
  const size_t dim_ = given_.dim, columns_ = dim_ + 1, size_ = dim_ * columns_;
  const size_t width_ = padded_width(dim_), area_ = width_ * width_;
  float* free_;
  size_t frames_ = 0;
  double count_ = 0;
  float *white_, *residuals_, *resisted_, *precisions_;  // by frame
};

}  // namespace

void estimate_cmllr(const CmllrProblem& problem) { Estimator(problem).run(); }

}  // namespace latticework::KERNEL
