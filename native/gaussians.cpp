// Scores Gaussian mixtures: lays frames out in blocks for the best kernel that the CPU runs.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <numeric>

#include "arrays.h"
#include "gaussian_kernel.h"

namespace latticework {
namespace {

std::vector<const Kernel*> usable_kernels() {
  std::vector<const Kernel*> kernels;
#ifdef X86_KERNELS
  if (__builtin_cpu_supports("avx512f")) kernels.push_back(&avx512_kernel);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    kernels.push_back(&avx2_kernel);
#endif
  kernels.push_back(&portable_kernel);
  return kernels;
}

class MixtureScorer {
 public:
  MixtureScorer(Array<int32_t> offsets, Array<float> constants, Array<float, 2> centres,
                Array<float, 2> factors, bool full, const std::string& kernel)
      : offsets_(offsets), constants_(constants), centres_(centres), factors_(factors) {
    size_t count = constants.size(), dim = centres.shape(1);
    require(dim >= 1 && dim <= kMaxDim, "features must have between 1 and 256 dimensions");
    require(centres.shape(0) == count && factors.shape(0) == count &&
                factors.shape(1) == (full ? dim * (dim + 1) / 2 : dim),
            "the Gaussians' arrays disagree in shape");
    require_offsets(view(offsets), 0, count, "mixture offsets do not cover the Gaussians");
    model_ = {constants.data(), centres.data(), factors.data(), int(dim), full};
    for (const Kernel* usable : usable_kernels())
      if (kernel == usable->name) kernel_ = usable;
    require(kernel_, "this CPU does not run the requested kernel");
  }

  nb::object dense(Array<float, 2> features, Array<int32_t> pdfs) const {
    check(features, pdfs);
    size_t frames = features.shape(0), columns = pdfs.size();
    auto scores = without_gil([&] {
      std::vector<float> result(frames * columns);
      Block block;
      for (size_t first = 0; first < frames; first += width()) {
        int count = std::min(width(), frames - first);
        for (int lane = 0; lane < count; ++lane) load(block, lane, features, first + lane);
        for (size_t column = 0; column < columns; ++column) {
          score(block, count, pdfs(column));
          for (int lane = 0; lane < count; ++lane)
            result[(first + lane) * columns + column] = block.scores[lane];
        }
      }
      return result;
    });
    return to_numpy(std::move(scores), {frames, columns});
  }

  nb::object pairs(Array<float, 2> features, Array<int32_t> frames, Array<int32_t> pdfs) const {
    check(features, pdfs);
    require(frames.size() == pdfs.size(), "frames and pdfs differ in length");
    require_indices(view(frames), features.shape(0), "a frame is outside the features");
    return to_numpy(without_gil([&] {
      std::vector<size_t> starts(offsets_.size()), order(pdfs.size());
      for (int32_t pdf : view(pdfs)) ++starts[pdf];
      std::partial_sum(starts.begin(), starts.end(), starts.begin());
      for (size_t i = pdfs.size(); i-- > 0;) order[--starts[pdfs(i)]] = i;

      std::vector<float> result(pdfs.size());
      Block block;
      for (size_t pdf = 0; pdf + 1 < starts.size(); ++pdf)
        for (size_t first = starts[pdf]; first < starts[pdf + 1]; first += width()) {
          int count = std::min(width(), starts[pdf + 1] - first);
          for (int lane = 0; lane < count; ++lane)
            load(block, lane, features, frames(order[first + lane]));
          score(block, count, pdf);
          for (int lane = 0; lane < count; ++lane) result[order[first + lane]] = block.scores[lane];
        }
      return result;
    }));
  }

 private:
  struct Block {
    alignas(64) float features[kMaxDim * kMaxBlock] = {};
    alignas(64) float scores[kMaxBlock];
  };

  size_t width() const { return kernel_->lanes * kBlockVectors; }

  void check(const Array<float, 2>& features, const Array<int32_t>& pdfs) const {
    require(features.shape(1) == size_t(model_.dim), "features and model differ in dimension");
    require_indices(view(pdfs), offsets_.size() - 1, "a pdf is outside the model");
  }

  void load(Block& block, int lane, const Array<float, 2>& features, size_t frame) const {
    const float* row = features.data() + frame * model_.dim;
    for (size_t d = 0, stride = width(); d < size_t(model_.dim); ++d)
      block.features[d * stride + lane] = row[d];
  }

  void score(Block& block, int frames, size_t pdf) const {
    kernel_->score(model_, offsets_(pdf), offsets_(pdf + 1), block.features, frames, block.scores);
  }

  Array<int32_t> offsets_;
  Array<float> constants_;
  Array<float, 2> centres_, factors_;
  Gaussians model_;
  const Kernel* kernel_ = nullptr;
};

}  // namespace

void bind_gaussians(nb::module_& module) {
  module.def("kernels", [] {
    std::vector<std::string> names;
    for (const Kernel* kernel : usable_kernels()) names.push_back(kernel->name);
    return names;
  });
  nb::class_<MixtureScorer>(module, "MixtureScorer")
      .def(nb::init<Array<int32_t>, Array<float>, Array<float, 2>, Array<float, 2>, bool,
                    const std::string&>())
      .def("dense", &MixtureScorer::dense)
      .def("pairs", &MixtureScorer::pairs);
}

}  // namespace latticework
