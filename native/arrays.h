// Passes NumPy arrays in and out of C++, and validates them.
//
// Every binding checks its indices and offsets once, on entry, so that the inner loops need no
// bounds checks. Long work runs without the GIL.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "check.h"

namespace latticework {

namespace nb = nanobind;

// A read-only, C-contiguous NumPy array. Holding it keeps the Python object alive.
template <class T, size_t Dimensions = 1>
using Array = nb::ndarray<const T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

template <class T>
std::span<const T> view(const Array<T>& array) {
  return {array.data(), array.size()};
}

// Hands a vector to NumPy without a copy. Needs the GIL.
template <class T>
nb::object to_numpy(std::vector<T> values, std::vector<size_t> shape = {}) {
  if (shape.empty()) shape = {values.size()};
  values.reserve(1);
  auto* owned = new std::vector<T>(std::move(values));
  nb::capsule owner(owned, [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
  return nb::cast(nb::ndarray<nb::numpy, T>(owned->data(), shape.size(), shape.data(), owner));
}

// Returns `work()`, run with the GIL released. `work` must not touch Python objects.
template <class Work>
auto without_gil(Work work) {
  nb::gil_scoped_release release;
  return work();
}

// Throws unless every index is in [0, size).
inline void require_indices(std::span<const int32_t> indices, size_t size, const char* message) {
  // In this form the loop is vectorised.
  const uint32_t limit = std::min<size_t>(size, 1u << 31);
  int valid = 1;
  for (int32_t index : indices) valid &= uint32_t(index) < limit;
  require(valid, message);
}

// Throws unless `offsets` run from `first` to `last` and never fall, as row offsets in CSR form do.
inline void require_offsets(std::span<const int32_t> offsets, size_t first, size_t last,
                            const char* message) {
  require(!offsets.empty() && size_t(offsets.front()) == first && size_t(offsets.back()) == last,
          message);
  int valid = 1;
  for (size_t i = 1; i < offsets.size(); ++i) valid &= offsets[i - 1] <= offsets[i];
  require(valid, message);
}

}  // namespace latticework
