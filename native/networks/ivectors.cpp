// Online i-vector estimation as in Kaldi: pruned UBM posteriors, running statistics, and a few
// steps of conjugate gradients from the previous estimate.
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "arrays.h"
#include "lanes.h"

namespace latticework {
namespace {

using Vector = std::vector<double>;

constexpr int kSteps = 15;

struct Posterior {
  int gaussian;
  float weight;
};

// Keeps the best `count` Gaussians of one frame, less those whose posterior is below `least`.
void select(std::span<const float> costs, size_t count, float least, std::vector<Posterior>& kept) {
  const float best = lowest(costs), limit = best - std::log(least);
  kept.clear();
  for (size_t g = 0; g < costs.size(); ++g)
    if (costs[g] < limit) [[unlikely]]
      kept.push_back({int(g), std::exp(best - costs[g])});
  count = std::min(count, kept.size());
  std::ranges::partial_sort(kept, kept.begin() + count, std::greater(), &Posterior::weight);
  kept.resize(count);
  float total = 0;
  for (const Posterior& posterior : kept) total += posterior.weight;
  for (const float cutoff = least * total; kept.size() > 1 && kept.back().weight < cutoff;)
    total -= kept.back().weight, kept.pop_back();
  for (Posterior& posterior : kept) posterior.weight /= total;
}

template <class T>
void add_scaled(double scale, const T* values, size_t size, double* sums) {
  for (size_t i = 0; i < size; ++i) sums[i] += scale * values[i];
}

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// Multiplies by a symmetric matrix.
Vector times(const Vector& matrix, const Vector& x) {
  Vector y(x.size());
  for (size_t i = 0; i < x.size(); ++i) add_scaled(x[i], &matrix[i * x.size()], x.size(), y.data());
  return y;
}

// Solves a positive definite system by elimination, which then needs no pivoting.
Vector solve(Vector matrix, Vector x) {
  const size_t n = x.size();
  for (size_t i = 0; i < n; ++i)
    for (size_t j = i + 1; j < n; ++j) {
      const double factor = matrix[j * n + i] / matrix[i * n + i];
      add_scaled(-factor, &matrix[i * n + i], n - i, &matrix[j * n + i]);
      x[j] -= factor * x[i];
    }
  for (size_t i = n; i--;) {
    for (size_t j = i + 1; j < n; ++j) x[i] -= matrix[i * n + j] * x[j];
    x[i] /= matrix[i * n + i];
  }
  return x;
}

// Moves x toward the solution of matrix x = target. If the residual grows, solves exactly.
void improve(const Vector& matrix, const Vector& target, Vector& x) {
  const size_t n = x.size();
  const auto exact_residual = [&] {
    Vector residual = target;
    add_scaled(-1, times(matrix, x).data(), n, residual.data());
    return residual;
  };
  Vector residual = exact_residual();
  Vector direction = residual;
  const double initial = dot(residual, residual);
  double error = initial, exact_error = initial;
  for (size_t step = 0; step < std::min<size_t>(kSteps, n + 5) && error > 1e-100; ++step) {
    const Vector change = times(matrix, direction);
    const double length = dot(direction, residual) / dot(direction, change);
    add_scaled(length, direction.data(), n, x.data());
    add_scaled(-length, change.data(), n, residual.data());
    const double before = std::exchange(error, dot(residual, residual));
    // Rounding errors pile up in a residual whose size has changed a hundredfold.
    if (error < 1e-4 * exact_error || error > 1e4 * exact_error)
      residual = exact_residual(), exact_error = error = dot(residual, residual);
    for (size_t i = 0; i < n; ++i) direction[i] = residual[i] + error / before * direction[i];
  }
  if (error > initial + 1e-10 * dot(target, target)) x = solve(matrix, target);
}

nb::tuple online_ivectors(Array<float, 3> projections, Array<float, 2> quadratics,
                          double prior_offset, size_t gselect, float min_post,
                          float posterior_scale, double max_count, Array<double> statistics,
                          Array<double> previous, Array<float, 2> costs, Array<float, 2> features,
                          Array<int32_t> offsets) {
  const size_t gaussians = projections.shape(0), dim = projections.shape(1);
  const size_t n = projections.shape(2), packed = n * (n + 1) / 2;
  require(n && quadratics.shape(0) == gaussians && quadratics.shape(1) == packed &&
              statistics.size() == 1 + n + packed && previous.size() == n &&
              costs.shape(1) == gaussians && features.shape(1) == dim &&
              features.shape(0) == costs.shape(0),
          "the i-vector arrays' shapes disagree");
  require_offsets(view(offsets), 0, costs.shape(0), "the offsets do not cover the frames");
  Vector stats(statistics.data(), statistics.data() + statistics.size());
  Vector x(previous.data(), previous.data() + n), estimates;
  without_gil([&] {
    double &count = stats[0], *linear = &stats[1], *quadratic = &stats[1 + n];
    Vector occupancies(gaussians), sums(gaussians * dim), matrix(n * n);
    std::vector<Posterior> kept;
    for (size_t period = 1; period < offsets.size(); ++period) {
      for (size_t t = offsets(period - 1); t < size_t(offsets(period)); ++t) {
        select({costs.data() + t * gaussians, gaussians}, gselect, min_post, kept);
        for (const auto [g, weight] : kept) {
          occupancies[g] += weight * posterior_scale;
          add_scaled(weight * posterior_scale, features.data() + t * dim, dim,
                     sums.data() + g * dim);
        }
      }
      for (size_t g = 0; g < gaussians; ++g) {
        if (occupancies[g] == 0) continue;
        add_scaled(occupancies[g], &quadratics(g, 0), packed, quadratic);
        count += std::exchange(occupancies[g], 0);
        for (size_t d = 0; d < dim; ++d)
          add_scaled(std::exchange(sums[g * dim + d], 0), &projections(g, d, 0), n, linear);
      }
      // Beyond `max_count`, the prior grows with the data, so that long speech looks like short.
      const double prior = max_count > 0 ? std::max(count / max_count, 1.0) : 1;
      for (size_t i = 0, k = 0; i < n; matrix[i * n + i] += prior, ++i)
        for (size_t j = 0; j <= i; ++j) matrix[i * n + j] = matrix[j * n + i] = quadratic[k++];
      Vector target(linear, linear + n);
      target[0] += prior * prior_offset;
      improve(matrix, target, x);
      estimates.insert(estimates.end(), x.begin(), x.end());
    }
  });
  return nb::make_tuple(to_numpy(std::move(estimates), {offsets.size() - 1, n}),
                        to_numpy(std::move(stats)));
}

}  // namespace

void bind_ivectors(nb::module_& module) { module.def("online_ivectors", &online_ivectors); }

}  // namespace latticework
