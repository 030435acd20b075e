// The graphical lasso, which estimates sparse precision matrices, by block coordinate descent
// (Friedman, Hastie and Tibshirani 2008).
//
// The covariance estimate starts as the sample's. Each sweep replaces each of its rows in turn by
// way of a lasso regression of that dimension on the others, which is solved by coordinate descent
// with soft thresholding, from the last sweep's coefficients. The precision is read off the
// coefficients.
#include <algorithm>
#include <cmath>

#include "arrays.h"

namespace latticework {
namespace {

constexpr int kMaxSweeps = 100, kMaxDescents = 200;

class Solver {
 public:
  Solver(size_t dim, const double* penalties, double tolerance)
      : dim_(dim), penalties_(penalties), tolerance_(tolerance), fitted_(dim) {}

  // Maximises log|P| - tr(SP) - sum of penalty_ij |P_ij| over i != j. S must be positive definite.
  void solve(const double* sample, double* precision) {
    covariance_.assign(sample, sample + dim_ * dim_);
    regressions_.assign(dim_ * dim_, 0);
    for (int sweep = 0; sweep < kMaxSweeps; ++sweep) {
      double change = 0;
      for (size_t j = 0; j < dim_; ++j) change = std::max(change, update(j, sample + j * dim_));
      if (!(change > tolerance_)) break;
    }
    for (size_t j = 0; j < dim_; ++j) {
      const double *beta = &regressions_[j * dim_], *row = &covariance_[j * dim_];
      double residual = row[j];
      for (size_t k = 0; k < dim_; ++k) residual -= row[k] * beta[k];
      for (size_t k = 0; k < dim_; ++k)
        precision[j * dim_ + k] = (k == j ? 1 : -beta[k]) / residual;
    }
  }

 private:
  // Solves the lasso regression of dimension j on the others, and updates row and column j of the
  // covariance. Returns their largest change.
  double update(size_t j, const double* sample_row) {
    double* beta = &regressions_[j * dim_];
    std::ranges::fill(fitted_, 0);
    for (size_t k = 0; k < dim_; ++k) add_row(k, beta[k]);
    for (int descent = 0; descent < kMaxDescents; ++descent) {
      double change = 0;
      for (size_t k = 0; k < dim_; ++k) {
        if (k == j) continue;
        double variance = covariance_[k * dim_ + k];
        double partial_residual = sample_row[k] - fitted_[k] + variance * beta[k];
        double excess = std::abs(partial_residual) - penalties_[j * dim_ + k];
        double next = excess > 0 ? std::copysign(excess, partial_residual) / variance : 0;
        add_row(k, next - beta[k]);
        change = std::max(change, std::abs(next - beta[k]));
        beta[k] = next;
      }
      if (!(change > tolerance_)) break;
    }
    double change = 0;
    for (size_t k = 0; k < dim_; ++k)
      if (k != j) {
        change = std::max(change, std::abs(covariance_[j * dim_ + k] - fitted_[k]));
        covariance_[j * dim_ + k] = covariance_[k * dim_ + j] = fitted_[k];
      }
    return change;
  }

  // Adds a multiple of a covariance row to `fitted_`, which is kept equal to covariance * beta.
  void add_row(size_t row, double factor) {
    if (factor == 0) return;
    const double* __restrict values = &covariance_[row * dim_];
    double* __restrict fitted = fitted_.data();
    for (size_t k = 0; k < dim_; ++k) fitted[k] += factor * values[k];
  }

  size_t dim_;
  const double* penalties_;
  double tolerance_;
  std::vector<double> covariance_, regressions_, fitted_;
};

}  // namespace

void bind_graphical_lasso(nb::module_& module) {
  module.def("graphical_lasso", [](Array<double, 3> samples, Array<double, 2> penalties,
                                   double tolerance) {
    size_t count = samples.shape(0), dim = samples.shape(1);
    require(samples.shape(2) == dim && penalties.shape(0) == dim && penalties.shape(1) == dim,
            "the matrices must be square, and of one size");
    auto precisions = without_gil([&] {
      std::vector<double> result(samples.size());
      Solver solver(dim, penalties.data(), tolerance);
      for (size_t at = 0; at < result.size(); at += dim * dim)
        solver.solve(samples.data() + at, &result[at]);
      return result;
    });
    return to_numpy(std::move(precisions), {count, dim, dim});
  });
}

}  // namespace latticework
