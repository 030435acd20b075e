// The product of a sparse matrix in coordinate form and a dense one, which accumulates
// posterior-weighted statistics.
#include "arrays.h"

namespace latticework {
namespace {

// Returns sums [count, width], where entry i adds weights[i] * table[rows[i]] to row owners[i].
nb::object weighted_sums(size_t count, Array<int32_t> owners, Array<int32_t> rows,
                         Array<float> weights, Array<float, 2> table) {
  require(rows.size() == owners.size() && weights.size() == owners.size(),
          "the entries' arrays differ in length");
  require(count <= INT32_MAX, "there are too many sums");
  require_indices(view(owners), count, "an entry is outside the sums");
  require_indices(view(rows), table.shape(0), "an entry is outside the table");
  const size_t width = table.shape(1);
  auto sums = without_gil([&] {
    std::vector<float> result(count * width);
    for (size_t i = 0; i < owners.size(); ++i) {
      float* sum = result.data() + owners(i) * width;
      const float *row = table.data() + rows(i) * width, weight = weights(i);
      for (size_t d = 0; d < width; ++d) sum[d] += weight * row[d];
    }
    return result;
  });
  return to_numpy(std::move(sums), {count, width});
}

}  // namespace

void bind_weighted_sums(nb::module_& module) { module.def("weighted_sums", &weighted_sums); }

}  // namespace latticework
