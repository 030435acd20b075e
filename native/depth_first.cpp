// Numbers states in a depth-first walk, all the successors of one state in a row.
#include <numeric>

#include "arrays.h"

namespace latticework {
namespace {

std::vector<int32_t> depth_first(int32_t start, size_t states, std::span<const int32_t> source,
                                 std::span<const int32_t> target) {
  std::vector<int32_t> offsets(states + 1), targets(source.size());
  for (int32_t state : source) ++offsets[state];
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  for (size_t a = 0; a < source.size(); ++a) targets[--offsets[source[a]]] = target[a];
  std::vector<int32_t> numbers(states, -1), waiting{start};
  numbers[start] = 0;
  for (int32_t count = 1; !waiting.empty();) {
    const int32_t state = waiting.back();
    waiting.pop_back();
    for (int32_t a = offsets[state]; a < offsets[state + 1]; ++a)
      if (numbers[targets[a]] < 0) numbers[targets[a]] = count++, waiting.push_back(targets[a]);
  }
  return numbers;
}

}  // namespace

void bind_depth_first(nb::module_& module) {
  module.def("depth_first", [](int32_t start, size_t states, Array<int32_t> source,
                               Array<int32_t> target) {
    require(source.size() == target.size() && size_t(start) < states && states < INT32_MAX &&
                source.size() < INT32_MAX,
            "the machine's arrays disagree in shape");
    for (const auto& ends : {source, target})
      require_indices(view(ends), states, "an arc leaves the machine");
    return to_numpy(
        without_gil([&] { return depth_first(start, states, view(source), view(target)); }));
  });
}

}  // namespace latticework
