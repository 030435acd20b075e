// The Python binding of CMLLR (fMLLR) estimation: validates the arrays that cmllr_kernel.h
// describes, allocates scratch space, and runs the kernel.
#include <nanobind/stl/string.h>

#include "arrays.h"
#include "gaussians/kernel_choice.h"

namespace latticework {
namespace {

using Matrix = Array<float, 2>;

nb::object estimate_cmllr(Matrix features, Matrix sums, Matrix whitening, Matrix basis,
                          Array<float> precisions, Matrix start, Matrix offset, int steps,
                          const std::string& name) {
  const size_t frames = features.shape(0), dim = features.shape(1), directions = basis.shape(0);
  auto is = [](const Matrix& matrix, size_t rows, size_t columns) {
    return matrix.shape(0) == rows && matrix.shape(1) == columns;
  };
  require(dim >= 1 && dim <= kMaxDim && is(sums, frames, 1 + 2 * dim) &&
              is(whitening, dim + 1, dim + 1) && is(basis, directions, dim * (dim + 1)) &&
              precisions.size() == directions + 1 && is(start, dim, dim + 1) &&
              is(offset, dim, dim + 1),
          "the frames, the prior and the transform disagree in shape");
  const Kernel& kernel = kernel_named(name);
  std::vector<float> transform(start.data(), start.data() + start.size());
  without_gil([&] {
    size_t weighted = 0;
    for (size_t frame = 0; frame < frames; ++frame) weighted += sums(frame, 0) > 0;
    std::vector<float> scratch(cmllr_scratch(weighted, dim) + 16);
    float* aligned = scratch.data() + (-uintptr_t(scratch.data()) % 64) / sizeof(float);
    kernel.estimate_cmllr({int(dim), int(directions), steps, frames, weighted, features.data(),
                           sums.data(), whitening.data(), basis.data(), precisions.data(),
                           offset.data(), transform.data(), aligned});
  });
  return to_numpy(std::move(transform), {dim, dim + 1});
}

}  // namespace

void bind_cmllr(nb::module_& module) { module.def("estimate_cmllr", &estimate_cmllr); }

}  // namespace latticework
