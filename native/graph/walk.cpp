// Numbers states so that those which a search reads together are neighbours in memory.
//
// A state's successors get numbers in a row. A walk goes on along cheap arcs at once, and takes up
// the other states by their cost from the start, so that the likely words lie together.
#include <numeric>
#include <queue>

#include "arrays.h"

namespace latticework {
namespace {

constexpr float kCheap = 0.5f;

std::vector<int32_t> walk(int32_t start, size_t states, std::span<const int32_t> source,
                          std::span<const int32_t> target, std::span<const float> cost) {
  std::vector<int32_t> offsets(states + 1), arcs(source.size());
  for (int32_t state : source) ++offsets[state];
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  for (size_t a = source.size(); a-- > 0;) arcs[--offsets[source[a]]] = a;

  using Reached = std::pair<float, int32_t>;
  std::priority_queue<Reached, std::vector<Reached>, std::greater<>> later;
  std::vector<Reached> soon{{0, start}};
  std::vector<int32_t> numbers(states, -1);
  numbers[start] = 0;
  for (int32_t count = 1; !soon.empty() || !later.empty();) {
    const auto [so_far, state] = soon.empty() ? later.top() : soon.back();
    soon.empty() ? later.pop() : soon.pop_back();
    for (int32_t at = offsets[state]; at < offsets[state + 1]; ++at) {
      const int32_t a = arcs[at];
      if (numbers[target[a]] >= 0) continue;
      numbers[target[a]] = count++;
      if (cost[a] > kCheap)
        later.emplace(so_far + cost[a], target[a]);
      else
        soon.emplace_back(so_far, target[a]);
    }
  }
  return numbers;
}

}  // namespace

void bind_walk(nb::module_& module) {
  module.def("walk", [](int32_t start, size_t states, Array<int32_t> source, Array<int32_t> target,
                        Array<float> cost) {
    require(source.size() == target.size() && cost.size() == source.size() &&
                size_t(start) < states && states < INT32_MAX && source.size() < INT32_MAX,
            "the machine's arrays disagree in shape");
    for (const auto& ends : {source, target})
      require_indices(view(ends), states, "an arc leaves the machine");
    return to_numpy(
        without_gil([&] { return walk(start, states, view(source), view(target), view(cost)); }));
  });
}

}  // namespace latticework
